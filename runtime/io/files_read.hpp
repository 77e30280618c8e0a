#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <map>
#include <mutex>

namespace pspm::inline io {

/// The files that the thread which made it has since read or looked for, as they were then.
class FilesRead {
 public:
  /// With `copies`, a folder that `copy_to` has filled, they are read from there instead.
  explicit FilesRead(std::filesystem::path copies = {});
  ~FilesRead();

  /// Whether one has since been written, replaced, removed or created. For any thread.
  [[nodiscard]] bool any_has_changed() const;
  /// Under any of its names.
  [[nodiscard]] bool contains(const std::filesystem::path& path) const;

  /// Each goes to its absolute path within `folder`. Throws `InputError`.
  void copy_to(const std::filesystem::path& folder) const;

 private:
  friend std::filesystem::path remember_file_read(const std::filesystem::path& path);

  FilesRead* outer_;
  std::filesystem::path copies_;
  mutable std::mutex mutex_;
  std::map<std::filesystem::path, std::array<std::int64_t, 4>> stamps_;
};

/// `read_text` calls this before it reads, so that no save falls between the two. Gives the
/// place to read it from.
std::filesystem::path remember_file_read(const std::filesystem::path& path);

}  // namespace pspm::inline io
