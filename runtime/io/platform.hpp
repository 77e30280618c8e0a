#pragma once

#include <filesystem>

/// All that pspm asks of Linux beyond POSIX.
namespace pspm::inline io {

/// A batch system grants only some of a node's cores.
int granted_cores();

/// The file that this process was started from.
std::filesystem::path own_program();

/// The descriptor of a new file that is in no folder, and that other programs do not inherit.
/// Negative if it fails.
int open_nameless_file();

}  // namespace pspm::inline io
