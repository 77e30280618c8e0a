#pragma once

#include <concepts>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "runtime/model/label.hpp"

namespace pspm::inline io {

/// One entry of a result: nothing, a number, a truth value or text. NaN is nothing.
class Cell {
 public:
  Cell() = default;
  Cell(double number);
  Cell(bool truth) : value_(truth) {}
  Cell(std::integral auto count) : value_(static_cast<double>(count)) {}
  Cell(std::string text);
  Cell(const char* text) : Cell(std::string(text)) {}
  Cell(std::string_view text) : Cell(std::string(text)) {}
  template <class Value>
  Cell(const std::optional<Value>& value) : Cell(value ? Cell(*value) : Cell()) {}

  [[nodiscard]] bool is_empty() const { return value_.index() == 0; }
  [[nodiscard]] bool is_text() const { return std::holds_alternative<std::string>(value_); }
  /// NaN unless it is a number.
  [[nodiscard]] double number() const;
  [[nodiscard]] std::optional<bool> truth() const;
  /// A number in the fewest digits that read back exactly.
  [[nodiscard]] std::string text() const;

  bool operator==(const Cell&) const = default;

 private:
  std::variant<std::monostate, double, bool, std::string> value_;
};

using Row = std::vector<Cell>;

struct Heading {
  Heading(std::string name, std::string unit = "", std::string description = "")
      : name(std::move(name)), unit(std::move(unit)), description(std::move(description)) {}
  Heading(const char* name) : name(name) {}
  Heading(const Label& label)
      : name(label.name), unit(label.unit), description(label.description), is_from_model(true) {}

  std::string name;
  std::string unit;
  std::string description;
  bool is_from_model = false;
};

struct Table {
  std::vector<Heading> headings;
  std::vector<Row> rows;

  [[nodiscard]] std::optional<std::size_t> find(std::string_view name) const;
  /// These throw `UsageError` if there is no such column.
  [[nodiscard]] std::size_t index(std::string_view name) const;
  [[nodiscard]] const Heading& heading(std::string_view name) const;
  [[nodiscard]] std::vector<double> numbers(std::string_view name) const;
};

/// Adds cells or headings from any range: `append(row, state.columns())`.
template <class Item, class Range>
void append(std::vector<Item>& items, const Range& more) {
  items.insert(items.end(), std::begin(more), std::end(more));
}

/// One line of CSV, with its line break.
std::string csv_line(std::span<const Cell> row);
std::string csv_header(std::span<const Heading> headings);

}  // namespace pspm::inline io
