#pragma once

#include <cstdio>
#include <filesystem>
#include <string_view>

namespace pspm::inline io {

/// A file that appears whole or not at all: an earlier one stays as it was until `commit`.
/// A link is followed, and a device or a pipe is written directly. Failures throw `InputError`;
/// a model file is never replaced, and to ask for that is a `UsageError`.
class AtomicFile {
 public:
  explicit AtomicFile(std::filesystem::path path);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  /// Discards what was not committed.
  ~AtomicFile();

  void write(std::string_view bytes);
  void commit();

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  std::filesystem::path draft_;  ///< Empty when writing directly.
  std::FILE* stream_ = nullptr;
};

void write_atomically(const std::filesystem::path& path, std::string_view bytes);

}  // namespace pspm::inline io
