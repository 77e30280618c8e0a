#include "runtime/io/numbers.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string>
#include <utility>

#include "runtime/io/names.hpp"

namespace pspm::inline io {
namespace {

/// Typographic signs as ASCII, and every mark that can only group digits as a space.
std::string plain_signs(std::string_view text) {
  constexpr std::array<std::pair<std::string_view, char>, 7> signs{{{"−", '-'},
                                                                    {"–", '-'},
                                                                    {"\u00A0", ' '},
                                                                    {"\u202F", ' '},
                                                                    {"\u2009", ' '},
                                                                    {"'", ' '},
                                                                    {"’", ' '}}};
  std::string plain;
  while (!text.empty()) {
    const auto* sign =
        std::ranges::find_if(signs, [&](const auto& pair) { return text.starts_with(pair.first); });
    plain += sign == signs.end() ? text.front() : sign->second;
    text.remove_prefix(sign == signs.end() ? 1 : sign->first.size());
  }
  return plain;
}

/// Removes the marks from `12,345,678`; false unless they stand between groups of three.
bool ungroup(std::string& whole, char mark) {
  const auto first = whole.find(mark);
  if (first == std::string::npos) return true;
  const auto start = whole.find_first_not_of("+-");
  if (first == start || first - start > 3 || whole[start] == '0') return false;
  for (std::size_t at = first; at < whole.size(); ++at) {
    if ((whole[at] == mark) != ((at - first) % 4 == 0)) return false;
  }
  if ((whole.size() - first) % 4 != 0) return false;
  std::erase(whole, mark);
  return true;
}

std::optional<double> read_with(const std::string& text, char decimal, char group) {
  const auto end = std::min(text.find_first_of(std::string{decimal, 'e', 'E'}), text.size());
  std::string whole = text.substr(0, end);
  std::string rest = text.substr(end);
  const bool has_exponent = rest.find_first_of("eE") != std::string::npos;
  if (rest.find(group) != std::string::npos) return std::nullopt;
  if (has_exponent && whole.find(group) != std::string::npos) return std::nullopt;
  if (!ungroup(whole, group) || !ungroup(whole, ' ')) return std::nullopt;
  if (rest.starts_with(decimal)) rest.front() = '.';
  return parse_number(whole + rest);
}

}  // namespace

std::optional<double> parse_number(std::string_view text) {
  const std::string plain = plain_signs(trim(text));
  const char* first = plain.data();
  const char* last = first + plain.size();
  if (plain.starts_with('+') && !plain.starts_with("+-")) ++first;
  double value = 0;
  const auto [end, error] = std::from_chars(first, last, value);
  if (error != std::errc{} || end != last || !std::isfinite(value)) return std::nullopt;
  return value;
}

Readings read_number(std::string_view cell) {
  const std::string plain = plain_signs(cell);
  return {read_with(plain, '.', ','), read_with(plain, ',', '.')};
}

void NumberStyle::learn(std::string_view cell) {
  const bool has_comma = cell.find(',') != std::string_view::npos;
  const bool has_point = cell.find('.') != std::string_view::npos;
  if (!has_comma && !has_point) return;
  const auto [with_point, with_comma] = read_number(cell);
  if (with_point && !with_comma) {
    decimal_point = true;
    groups_by_comma |= has_comma;
  } else if (with_comma && !with_point) {
    decimal_comma = true;
    groups_by_point |= has_point;
  }
}

std::optional<double> NumberStyle::choose(std::string_view cell, const Readings& readings) const {
  const auto& [with_point, with_comma] = readings;
  if (!with_point) return with_comma;
  if (!with_comma || with_point == with_comma) return with_point;
  if (decimal_point && decimal_comma) return std::nullopt;
  if (cell.find('.') != std::string_view::npos) {
    if (groups_by_point) return with_comma;
    return decimal_comma ? std::nullopt : with_point;
  }
  if (groups_by_comma || (decimal_point && delimiter == ',')) return with_point;
  // Spreadsheets write semicolons just where the comma is the decimal mark.
  if (decimal_comma || (!decimal_point && delimiter == ';')) return with_comma;
  return std::nullopt;
}

}  // namespace pspm::inline io
