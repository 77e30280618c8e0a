#include "runtime/io/atomic_file.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <random>
#include <utility>

#include "runtime/model/errors.hpp"

namespace pspm::inline io {

namespace fs = std::filesystem;

AtomicFile::AtomicFile(fs::path path) : path_(std::move(path)) {
  std::error_code ignored;
  const auto earlier = fs::status(path_, ignored);
  if (fs::exists(earlier) && !fs::is_regular_file(earlier)) {
    stream_ = std::fopen(path_.c_str(), "we");
    if (!stream_) fail();
    return;
  }
  if (fs::exists(earlier)) {
    if (path_.extension() == ".pspm")
      throw UsageError(fmt::format("cannot write {}: it is a model", path_.string()));
    if (access(path_.c_str(), W_OK) != 0) fail();
    if (fs::is_symlink(path_, ignored)) path_ = fs::canonical(path_);
  }
  // A random name, since nodes of a cluster share folders and repeat process numbers.
  draft_ = path_.parent_path() / fmt::format(".pspm-{:08x}.part", std::random_device{}());
  stream_ = std::fopen(draft_.c_str(), "wxe");
  if (!stream_) fail();
  if (fs::exists(earlier)) fs::permissions(draft_, earlier.permissions(), ignored);
}

AtomicFile::~AtomicFile() {
  if (stream_) std::fclose(stream_);
  std::error_code ignored;
  if (!draft_.empty()) fs::remove(draft_, ignored);
}

void AtomicFile::write(std::string_view bytes) {
  if (bytes.empty()) return;
  if (std::fwrite(bytes.data(), 1, bytes.size(), stream_) != bytes.size()) fail();
}

void AtomicFile::commit() {
  if (std::fclose(std::exchange(stream_, nullptr)) != 0) fail();
  if (!draft_.empty() && std::rename(draft_.c_str(), path_.c_str()) != 0) fail();
  draft_.clear();
}

void AtomicFile::fail() const {
  throw InputError(fmt::format("cannot write {}: {}", path_.string(), std::strerror(errno)));
}

void write_atomically(const fs::path& path, std::string_view bytes) {
  AtomicFile file(path);
  file.write(bytes);
  file.commit();
}

}  // namespace pspm::inline io
