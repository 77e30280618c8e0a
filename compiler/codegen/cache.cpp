#include "compiler/codegen/cache.hpp"

#include <llvm/ADT/StringExtras.h>
#include <llvm/Support/BLAKE3.h>
#include <llvm/Support/Error.h>
#include <llvm/Support/MemoryBuffer.h>
#include <llvm/Support/raw_ostream.h>

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "compiler/codegen/compile.hpp"

namespace pspm::compiler::codegen {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t digest_length = 32;

std::string digest(std::string_view first, std::string_view second) {
  llvm::BLAKE3 hash;
  hash.update(first);
  hash.update(second);
  return llvm::toHex(hash.final<digest_length / 2>(), true);
}

std::string entry_name(std::string_view source) { return digest(PSPM_CODE_VERSION, source) + ".o"; }

}  // namespace

std::optional<std::string> CodeCache::find(std::string_view source) const {
  const std::string name = entry_name(source);
  const fs::path path = folder_ / name;
  std::error_code error;
  if (fs::file_size(path, error) > capacity_ || error) return std::nullopt;
  const auto file = llvm::MemoryBuffer::getFile(path.string(), false, false, true);
  if (!file) return std::nullopt;
  const llvm::StringRef code = (*file)->getBuffer().substr(digest_length);
  if (!(*file)->getBuffer().starts_with(digest(name, code))) return std::nullopt;
  fs::last_write_time(path, fs::file_time_type::clock::now(), error);
  return code.str();
}

void CodeCache::keep(std::string_view source, std::string_view code) const {
  const std::string name = entry_name(source);
  std::error_code error;
  fs::create_directories(folder_, error);
  // It writes another file and renames it, so that no reader sees half an entry.
  llvm::consumeError(llvm::writeToOutput((folder_ / name).string(), [&](llvm::raw_ostream& out) {
    out << digest(name, code) << code;
    auto& file = static_cast<llvm::raw_fd_ostream&>(out);
    file.flush();
    const std::error_code failure = file.error();
    file.clear_error();  // LLVM would end the process.
    return llvm::errorCodeToError(failure);
  }));
  trim();
}

void CodeCache::trim() const {
  std::vector<std::tuple<fs::file_time_type, std::uintmax_t, fs::path>> entries;
  std::error_code error;
  for (fs::directory_iterator each(folder_, error), end; !error && each != end;
       each.increment(error)) {
    std::error_code gone;
    const std::uintmax_t size = each->file_size(gone);
    if (!gone) entries.emplace_back(each->last_write_time(gone), size, each->path());
  }
  std::ranges::sort(entries, std::greater{});
  std::uintmax_t total = 0;
  for (const auto& [used, size, path] : entries) {
    total += size;
    if (total > capacity_) fs::remove(path, error);
  }
}

std::optional<fs::path> default_cache() {
  const char* const cache = std::getenv("XDG_CACHE_HOME");
  if (cache != nullptr && *cache != '\0') return fs::path(cache) / "pspm";
  const char* const home = std::getenv("HOME");
  if (home != nullptr && *home != '\0') return fs::path(home) / ".cache" / "pspm";
  return std::nullopt;
}

}  // namespace pspm::compiler::codegen
