#include "runtime/io/atomic_file.hpp"

#include <fmt/core.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <random>
#include <utility>

#include "runtime/io/fingerprint.hpp"

namespace pspm::inline io {

namespace {

namespace fs = std::filesystem;

/// Nodes of a cluster share folders, but not always their locks, so a draft's name tells its host.
std::string draft_prefix() {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  Fingerprint fingerprint;
  fingerprint.add(std::string_view(host.data()));
  return ".pspm-" + fingerprint.text().substr(8) + "-";
}

/// A draft is locked for as long as its writer lives.
void remove_leftover_drafts(const fs::path& folder) {
  constexpr std::chrono::days abandoned{30};
  const std::string prefix = draft_prefix();
  std::error_code error;
  std::error_code ignored;
  for (fs::directory_iterator each(folder, error), end; !error && each != end;
       each.increment(error)) {
    const std::string name = each->path().filename();
    if (!name.starts_with(".pspm-") || !name.ends_with(".part")) continue;
    if (!name.starts_with(prefix) &&
        fs::file_time_type::clock::now() - abandoned < each->last_write_time(ignored))
      continue;
    std::FILE* draft = std::fopen(each->path().c_str(), "r+e");
    if (draft == nullptr) continue;
    if (flock(fileno(draft), LOCK_EX | LOCK_NB) == 0) fs::remove(each->path(), ignored);
    std::fclose(draft);
  }
}

}  // namespace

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
  remove_leftover_drafts(path_.has_parent_path() ? path_.parent_path() : ".");
  open_draft();
  if (fs::exists(earlier)) fs::permissions(draft_, earlier.permissions(), ignored);
}

void AtomicFile::open_draft() {
  while (true) {
    draft_ =
        path_.parent_path() / fmt::format("{}{:08x}.part", draft_prefix(), std::random_device{}());
    stream_ = std::fopen(draft_.c_str(), "wxe");
    if (!stream_) fail();
    flock(fileno(stream_), LOCK_EX);
    // Until it was locked, another program could take it for a leftover.
    if (access(draft_.c_str(), F_OK) == 0) return;
    std::fclose(stream_);
  }
}

AtomicFile::~AtomicFile() {
  if (stream_) std::fclose(stream_);
  std::error_code ignored;
  if (!draft_.empty()) fs::remove(draft_, ignored);
}

void AtomicFile::write(std::string_view bytes) {
  if (bytes.empty()) return;
  if (error_ != 0 || std::fwrite(bytes.data(), 1, bytes.size(), stream_) != bytes.size()) fail();
}

void AtomicFile::commit() {
  if (error_ != 0 || std::fflush(stream_) != 0) fail();
  if (!draft_.empty()) {
    // A network drive may not tell of a full disk any sooner.
    if (fsync(fileno(stream_)) != 0 && errno != EINVAL) fail();
    if (std::rename(draft_.c_str(), path_.c_str()) != 0) fail();
    draft_.clear();
  }
  std::fclose(std::exchange(stream_, nullptr));
}

void AtomicFile::fail() {
  if (error_ == 0) error_ = errno;
  throw WriteError(path_, std::strerror(error_));
}

void write_atomically(const fs::path& path, std::string_view bytes) {
  AtomicFile file(path);
  file.write(bytes);
  file.commit();
}

}  // namespace pspm::inline io
