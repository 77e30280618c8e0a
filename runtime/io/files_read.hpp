#pragma once

#include <filesystem>

/// The files that this process has read or looked for, as they were then. For any thread.
namespace pspm::inline io {

/// `read_text` calls this before it reads, so that no save falls between the two.
void remember_file_read(const std::filesystem::path& path);
void forget_files_read();

/// Whether one has since been written, replaced, removed or created.
bool any_file_read_has_changed();
/// Under any of its names.
bool was_read(const std::filesystem::path& path);

}  // namespace pspm::inline io
