#include "runtime/io/files_read.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <mutex>
#include <tuple>

namespace pspm::inline io {
namespace {

using Stamp = std::tuple<ino_t, off_t, time_t, long>;

Stamp stamp_of(const std::filesystem::path& path) {
  struct stat status{};
  if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return {};
  return {status.st_ino, status.st_size, status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
}

std::mutex mutex;
std::map<std::filesystem::path, Stamp> stamps;

}  // namespace

void remember_file_read(const std::filesystem::path& path) {
  const std::scoped_lock lock(mutex);
  stamps.emplace(path, stamp_of(path));
}

void forget_files_read() {
  const std::scoped_lock lock(mutex);
  stamps.clear();
}

bool any_file_read_has_changed() {
  const std::scoped_lock lock(mutex);
  return std::ranges::any_of(stamps,
                             [](const auto& file) { return stamp_of(file.first) != file.second; });
}

bool was_read(const std::filesystem::path& path) {
  const std::scoped_lock lock(mutex);
  std::error_code ignored;
  return std::ranges::any_of(stamps, [&](const auto& file) {
    return std::filesystem::equivalent(file.first, path, ignored);
  });
}

}  // namespace pspm::inline io
