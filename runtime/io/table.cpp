#include "runtime/io/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "runtime/io/names.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::inline io {

Cell::Cell(double number) {
  if (!std::isnan(number)) value_ = number + 0.0;  // The sum turns -0 into 0.
}

Cell::Cell(std::string text) {
  if (!text.empty()) value_ = std::move(text);
}

double Cell::number() const {
  const auto* number = std::get_if<double>(&value_);
  return number ? *number : std::nan("");
}

std::optional<bool> Cell::truth() const {
  const auto* truth = std::get_if<bool>(&value_);
  return truth ? std::optional(*truth) : std::nullopt;
}

std::string Cell::text() const {
  if (is_empty()) return "";
  if (is_text()) return std::get<std::string>(value_);
  if (truth()) return *truth() ? "true" : "false";
  return fmt::format("{}", number());
}

std::optional<std::size_t> Table::find(std::string_view name) const {
  const auto found = std::ranges::find(headings, name, &Heading::name);
  if (found == headings.end()) return std::nullopt;
  return found - headings.begin();
}

std::size_t Table::index(std::string_view name) const {
  if (const auto found = find(name)) return *found;
  std::vector<std::string> names;
  std::ranges::transform(headings, std::back_inserter(names), &Heading::name);
  throw UsageError(fmt::format("there is no column '{}'; {}", name, suggest(name, names)));
}

const Heading& Table::heading(std::string_view name) const { return headings[index(name)]; }

std::vector<double> Table::numbers(std::string_view name) const {
  const auto column = index(name);
  std::vector<double> values;
  values.reserve(rows.size());
  for (const Row& row : rows) values.push_back(row[column].number());
  return values;
}

std::string csv_line(std::span<const Cell> row) {
  std::string line;
  for (const Cell& cell : row) {
    if (&cell != row.data()) line += ',';
    const std::string text = cell.text();
    if (!cell.is_text() || text.find_first_of(",\"\n\r") == std::string::npos) {
      line += text;
      continue;
    }
    line += '"';
    for (const char c : text) line.append(c == '"' ? 2 : 1, c);
    line += '"';
  }
  // Readers skip a blank line, and would lose a row that is one empty cell.
  return line.empty() && !row.empty() ? "\"\"\n" : line + '\n';
}

std::string csv_header(std::span<const Heading> headings) {
  Row names;
  for (const Heading& heading : headings) names.emplace_back(heading.name);
  return csv_line(names);
}

}  // namespace pspm::inline io
