#include "runtime/io/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cstring>
#include <fstream>

#include "runtime/io/files_read.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::inline io {
namespace {

using namespace std::string_view_literals;

constexpr char32_t byte_order_mark = 0xFEFF;
constexpr char32_t dos_end_of_file = 0x1A;

bool is_surrogate(char32_t code) { return code >= 0xD800 && code < 0xE000; }

std::u32string from_windows_1252(std::string_view bytes) {
  // The codes 0x80 to 0x9F; all others are those of Unicode.
  constexpr std::u32string_view upper =
      U"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
  std::u32string text;
  for (const unsigned char byte : bytes) {
    text += byte >= 0x80 && byte < 0xA0 ? upper[byte - 0x80] : char32_t{byte};
  }
  return text;
}

std::optional<std::u32string> from_utf16(std::string_view bytes, bool big_endian) {
  if (bytes.size() % 2 != 0) return std::nullopt;
  const auto unit = [&](std::size_t at) -> char32_t {
    const auto high = static_cast<unsigned char>(bytes[big_endian ? at : at + 1]);
    const auto low = static_cast<unsigned char>(bytes[big_endian ? at + 1 : at]);
    return (high << 8) | low;
  };
  std::u32string text;
  for (std::size_t at = 0; at < bytes.size(); at += 2) {
    char32_t code = unit(at);
    if (is_surrogate(code)) {
      at += 2;
      if (code >= 0xDC00 || at == bytes.size() || (unit(at) & 0xFC00) != 0xDC00) return {};
      code = 0x10000 + ((code - 0xD800) << 10) + (unit(at) - 0xDC00);
    }
    text += code;
  }
  return text;
}

/// For UTF-16, whether it is big-endian. Without a mark, the zero bytes of ASCII give it away.
std::optional<bool> utf16_order(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE")) return false;
  if (bytes.starts_with("\xFE\xFF")) return true;
  std::array<std::size_t, 2> zeros{};
  for (std::size_t at = 0; at < bytes.size(); ++at) zeros[at % 2] += bytes[at] == 0 ? 1 : 0;
  if (std::max(zeros[0], zeros[1]) * 4 <= bytes.size()) return std::nullopt;
  return zeros[0] > zeros[1];
}

std::optional<std::u32string> decode(std::string_view bytes) {
  if (const auto big_endian = utf16_order(bytes)) return from_utf16(bytes, *big_endian);
  if (auto text = from_utf8(bytes)) return text;
  if (bytes.starts_with("\xEF\xBB\xBF")) return std::nullopt;
  return from_windows_1252(bytes);
}

std::u32string with_plain_line_ends(std::u32string_view text) {
  if (text.ends_with(dos_end_of_file)) text.remove_suffix(1);
  std::u32string plain;
  plain.reserve(text.size());
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char32_t code = text[at];
    const auto rest = text.substr(at + 1);
    // A text-mode write on Windows turns \r\n into \r\r\n.
    if (code == '\r' && (rest.starts_with(U"\n") || rest.starts_with(U"\r\n"))) continue;
    if (code == byte_order_mark) continue;
    plain += code == '\r' || code == 0x85 || code == 0x2028 || code == 0x2029 ? U'\n' : code;
  }
  return plain;
}

}  // namespace

std::optional<std::u32string> from_utf8(std::string_view bytes) {
  constexpr std::array<char32_t, 4> least{0, 0x80, 0x800, 0x10000};
  std::u32string text;
  text.reserve(bytes.size());
  for (std::size_t at = 0; at < bytes.size();) {
    const auto lead = static_cast<unsigned char>(bytes[at++]);
    const int ones = std::countl_one(lead);
    if (ones == 1 || ones > 4) return std::nullopt;
    const int more = std::max(ones - 1, 0);
    char32_t code = lead & (0x7F >> ones);
    for (int i = 0; i < more; ++i, ++at) {
      if (at == bytes.size() || (bytes[at] & 0xC0) != 0x80) return std::nullopt;
      code = (code << 6) | (bytes[at] & 0x3F);
    }
    if (code < least[more] || code > 0x10FFFF || is_surrogate(code)) return std::nullopt;
    text += code;
  }
  return text;
}

std::string to_utf8(std::u32string_view text) {
  constexpr std::array<char32_t, 4> lead{0, 0xC0, 0xE0, 0xF0};
  std::string bytes;
  bytes.reserve(text.size());
  for (const char32_t code : text) {
    const int more = int{code >= 0x80} + int{code >= 0x800} + int{code >= 0x10000};
    bytes += static_cast<char>(lead[more] | (code >> (6 * more)));
    for (int i = more - 1; i >= 0; --i) {
      bytes += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3F));
    }
  }
  return bytes;
}

std::string decode_text(std::string_view bytes, std::string_view file) {
  if (bytes.starts_with("PK\x03\x04"sv) || bytes.starts_with("\xD0\xCF\x11\xE0"sv)) {
    throw InputError(fmt::format(
        "{} is a workbook, a document or an archive; save it as CSV or plain text", file));
  }
  const auto text = decode(bytes);
  if (!text || text->find(U'\0') != std::u32string::npos) {
    throw InputError(
        fmt::format("{} is damaged, or is not text in UTF-8, UTF-16 or Windows-1252", file));
  }
  return to_utf8(with_plain_line_ends(*text));
}

std::string read_text(const std::filesystem::path& path, std::size_t limit) {
  const std::filesystem::path place = remember_file_read(path);
  const auto unreadable = [&] {
    return InputError(fmt::format("cannot read {}: {}", path.string(), std::strerror(errno)));
  };
  std::ifstream stream(place, std::ios::binary);
  if (!stream) throw unreadable();
  std::string bytes;
  std::array<char, 1 << 16> block{};
  while (stream) {
    stream.read(block.data(), block.size());
    bytes.append(block.data(), stream.gcount());
    if (bytes.size() > limit) {
      throw InputError(fmt::format("{} is larger than the limit of {:g} MiB", path.string(),
                                   static_cast<double>(limit) / (1 << 20)));
    }
  }
  if (stream.bad()) throw unreadable();
  return decode_text(bytes, path.string());
}

}  // namespace pspm::inline io
