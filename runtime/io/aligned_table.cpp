#include "runtime/io/aligned_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <sstream>

namespace pspm::inline io {
namespace {

constexpr std::size_t gap = 2;

struct TextColumn {
  std::vector<std::string> lines;
  bool flush_left = false;
  std::size_t width = 0;

  void add(const std::string& text) {
    lines.push_back(printable(text));
    width = std::max(width, text_width(text));
  }
};
using Columns = std::vector<TextColumn>;

std::size_t total_width(const Columns& columns) {
  return std::accumulate(columns.begin(), columns.end(), std::size_t{0},
                         [](auto sum, const auto& column) { return sum + column.width + gap; }) -
         gap;
}

Columns columns_of(const Table& table, bool with_units, std::optional<std::size_t> cut) {
  Columns columns(table.headings.size());
  for (std::size_t i = 0; i < columns.size(); ++i) {
    columns[i].add(table.headings[i].name);
    if (with_units) columns[i].add(table.headings[i].unit);
    for (const Row& row : table.rows) {
      if (cut && &row == table.rows.data() + *cut) columns[i].add("…");
      columns[i].add(rounded(row[i]));
      columns[i].flush_left |= row[i].is_text();
    }
  }
  return columns;
}

Columns on_side(const Columns& columns, std::size_t heading_lines) {
  Columns turned(columns.front().lines.size());
  for (std::size_t line = 0; line < turned.size(); ++line) {
    turned[line].flush_left = line < heading_lines;
    for (const auto& column : columns) turned[line].add(column.lines[line]);
  }
  return turned;
}

std::string side_by_side(const Columns& columns) {
  std::string text;
  for (std::size_t at = 0; at < columns.front().lines.size(); ++at) {
    std::string line;
    for (const auto& column : columns) {
      const std::string& cell = column.lines[at];
      const std::string padding(column.width - text_width(cell), ' ');
      line += (column.flush_left ? cell + padding : padding + cell) + std::string(gap, ' ');
    }
    text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  }
  return text;
}

}  // namespace

std::string rounded(const Cell& cell) {
  const double number = cell.number();
  if (std::isnan(number)) return cell.text();
  // Times and counts in the millions stay distinct.
  if (std::abs(number) < 1e9 && std::abs(number) >= 1e5) return fmt::format("{:.0f}", number);
  return fmt::format("{:.6g}", number);
}

std::size_t text_width(std::string_view text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xC0) != 0x80; });
}

std::string printable(std::string text) {
  std::ranges::replace_if(
      text, [](unsigned char c) { return (c < ' ' && c != '\n') || c == 0x7F; }, ' ');
  // U+0080 to U+009F are controls too. A no-break space has as many bytes.
  for (std::size_t at = 1; at < text.size(); ++at) {
    if (text[at - 1] == '\xC2' && (text[at] & 0xE0) == 0x80) text[at] = '\xA0';
  }
  return text;
}

std::string aligned_table(const Table& table, std::size_t width, std::optional<std::size_t> cut) {
  if (table.headings.empty()) return "";
  const bool with_units = std::ranges::any_of(
      table.headings, [](const auto& heading) { return !heading.unit.empty(); });
  const Columns columns = columns_of(table, with_units, cut);
  if (total_width(columns) <= width) return side_by_side(columns);
  if (const auto turned = on_side(columns, with_units ? 2 : 1); total_width(turned) <= width) {
    return side_by_side(turned);
  }
  std::string text;
  Columns block{columns.front()};
  for (const auto& column : std::span(columns).subspan(1)) {
    if (block.size() > 1 && total_width(block) + gap + column.width > width) {
      text += side_by_side(block) + '\n';
      block.resize(1);
    }
    block.push_back(column);
  }
  return text + side_by_side(block);
}

std::string wrapped(const std::string& text, std::size_t indent, std::size_t width) {
  const std::string new_line = '\n' + std::string(indent, ' ');
  std::string result;
  std::istringstream paragraphs(text);
  for (std::string paragraph; std::getline(paragraphs, paragraph);) {
    if (!result.empty()) result += new_line;
    std::istringstream words(paragraph);
    std::size_t column = indent;
    for (std::string word; words >> word;) {
      if (column > indent) {
        const bool fits = column + 1 + text_width(word) <= width;
        result += fits ? " " : new_line;
        column = fits ? column + 1 : indent;
      }
      result += word;
      column += text_width(word);
    }
  }
  return result;
}

}  // namespace pspm::inline io
