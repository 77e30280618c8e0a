#pragma once

#include <cstdio>
#include <filesystem>
#include <string_view>

#include "runtime/model/errors.hpp"

namespace pspm::inline io {

/// A file cannot be written. The command then replaces none of its other files either.
struct WriteError : InputError {
  WriteError(const std::filesystem::path& path, const std::string& reason)
      : InputError("cannot write " + path.string() + ": " + reason) {}
};

/// A file that appears whole or not at all: an earlier one stays as it was until `commit`.
/// A link is followed, and a device or a pipe is written directly. After one `WriteError` every
/// call throws it. A model file is never replaced, and to ask for that is a `UsageError`.
///
/// The draft is a hidden `.part` file beside it. Drafts that killed programs have left in that
/// folder are removed.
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
  void open_draft();
  [[noreturn]] void fail();

  std::filesystem::path path_;
  std::filesystem::path draft_;  ///< Empty when writing directly.
  std::FILE* stream_ = nullptr;
  int error_ = 0;
};

void write_atomically(const std::filesystem::path& path, std::string_view bytes);

}  // namespace pspm::inline io
