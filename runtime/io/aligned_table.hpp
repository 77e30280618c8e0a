#pragma once

#include <string>
#include <string_view>

#include "runtime/io/table.hpp"

namespace pspm::inline io {

/// A table for people to read, with six digits. One that is wider than `width` is turned on its
/// side if it then fits, and else cut into blocks that each repeat the first column. A row of dots
/// before row `cut` says that some are left out there.
std::string aligned_table(const Table& table, std::size_t width,
                          std::optional<std::size_t> cut = {});

/// Six digits of a number; any other cell as it is.
std::string rounded(const Cell& cell);

/// The number of characters.
std::size_t text_width(std::string_view text);

/// With a space for each control character but the line break, so that no text steers a terminal.
std::string printable(std::string text);

/// Breaks lines at spaces; each but the first of a paragraph starts at column `indent`, where the
/// first is taken to start too.
std::string wrapped(const std::string& text, std::size_t indent, std::size_t width = 80);

}  // namespace pspm::inline io
