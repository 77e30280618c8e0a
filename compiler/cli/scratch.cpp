#include "compiler/cli/scratch.hpp"

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <fstream>

#include "runtime/io/atomic_file.hpp"

namespace pspm::cli {

namespace fs = std::filesystem;

std::string Scratch::place(const std::string& name) {
  if (folder_.empty() || !fs::exists(folder_)) {
    std::string pattern = fs::absolute(fs::temp_directory_path() / "pspm-XXXXXX");
    if (mkdtemp(pattern.data()) == nullptr) throw WriteError(pattern, std::strerror(errno));
    folder_ = pattern + '/';
  }
  return folder_ + name;
}

std::string Scratch::write(const std::string& name, const std::string& text) {
  std::string path = place(name);
  std::ofstream file(path, std::ios::binary);
  if (!(file << text << std::flush)) throw WriteError(path, std::strerror(errno));
  return path;
}

std::string Scratch::hidden_in(std::string text) const {
  if (folder_.empty()) return text;
  for (auto at = text.find(folder_); at != std::string::npos; at = text.find(folder_, at))
    text.erase(at, folder_.size());
  return text;
}

void Scratch::remove() const {
  std::error_code ignored;
  if (!folder_.empty()) fs::remove_all(folder_, ignored);
}

}  // namespace pspm::cli
