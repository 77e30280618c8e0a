#include "runtime/io/files_read.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <fstream>
#include <iterator>
#include <utility>

#include "runtime/io/atomic_file.hpp"

namespace pspm::inline io {
namespace {

std::array<std::int64_t, 4> stamp_of(const std::filesystem::path& path) {
  struct stat status{};
  if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return {};
  return {static_cast<std::int64_t>(status.st_ino), status.st_size, status.st_ctim.tv_sec,
          status.st_ctim.tv_nsec};
}

std::filesystem::path place_within(const std::filesystem::path& folder,
                                   const std::filesystem::path& path) {
  return folder.empty()
             ? path
             : folder / std::filesystem::absolute(path).lexically_normal().relative_path();
}

thread_local FilesRead* innermost = nullptr;

}  // namespace

FilesRead::FilesRead(std::filesystem::path copies)
    : outer_(std::exchange(innermost, this)), copies_(std::move(copies)) {}

FilesRead::~FilesRead() { innermost = outer_; }

std::filesystem::path remember_file_read(const std::filesystem::path& path) {
  for (FilesRead* files = innermost; files != nullptr; files = files->outer_) {
    const std::scoped_lock lock(files->mutex_);
    files->stamps_.emplace(path, stamp_of(path));
  }
  return innermost == nullptr ? path : place_within(innermost->copies_, path);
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

void FilesRead::copy_to(const std::filesystem::path& folder) const {
  const std::scoped_lock lock(mutex_);
  for (const auto& [path, stamp] : stamps_) {
    const auto source = place_within(copies_, path);
    const auto copy = place_within(folder, path);
    if (source == copy) continue;
    std::error_code error;
    if (!std::filesystem::is_regular_file(source, error))
      throw WriteError(copy, path.string() + " is no plain file");
    std::filesystem::create_directories(copy.parent_path(), error);
    std::filesystem::remove(copy, error);
    std::ifstream stream(source, std::ios::binary);
    write_atomically(copy, std::string(std::istreambuf_iterator(stream), {}));
    if (stamp_of(path) != stamp) throw WriteError(copy, path.string() + " has just changed");
  }
}

}  // namespace pspm::inline io
