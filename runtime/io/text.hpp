#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace pspm::inline io {

inline constexpr std::size_t max_file_bytes = std::size_t{256} << 20;

/// A file as valid UTF-8 with `\n` line ends. Throws `InputError`, naming the file, if it cannot
/// be read, is larger than `limit` bytes, or is not text.
std::string read_text(const std::filesystem::path& path, std::size_t limit = max_file_bytes);

/// UTF-8, UTF-16 (with or without a byte-order mark) or Windows-1252, with any line ends, as valid
/// UTF-8 with `\n`. Throws `InputError`, which calls the bytes `file`, if they are not text.
std::string decode_text(std::string_view bytes, std::string_view file = "the file");

/// Nothing if the bytes are not valid UTF-8.
std::optional<std::u32string> from_utf8(std::string_view bytes);
std::string to_utf8(std::u32string_view text);

}  // namespace pspm::inline io
