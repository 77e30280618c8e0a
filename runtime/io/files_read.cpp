#include "runtime/io/files_read.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <utility>

namespace pspm::inline io {
namespace {

std::array<std::int64_t, 4> stamp_of(const std::filesystem::path& path) {
  struct stat status{};
  if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return {};
  return {static_cast<std::int64_t>(status.st_ino), status.st_size, status.st_ctim.tv_sec,
          status.st_ctim.tv_nsec};
}

thread_local FilesRead* innermost = nullptr;

}  // namespace

FilesRead::FilesRead() : outer_(std::exchange(innermost, this)) {}

FilesRead::~FilesRead() { innermost = outer_; }

void remember_file_read(const std::filesystem::path& path) {
  for (FilesRead* files = innermost; files != nullptr; files = files->outer_) {
    const std::scoped_lock lock(files->mutex_);
    files->stamps_.emplace(path, stamp_of(path));
  }
}

bool FilesRead::any_has_changed() const {
  const std::scoped_lock lock(mutex_);
  return std::ranges::any_of(stamps_,
                             [](const auto& file) { return stamp_of(file.first) != file.second; });
}

bool FilesRead::contains(const std::filesystem::path& path) const {
  const std::scoped_lock lock(mutex_);
  std::error_code ignored;
  return std::ranges::any_of(stamps_, [&](const auto& file) {
    return std::filesystem::equivalent(file.first, path, ignored);
  });
}

}  // namespace pspm::inline io
