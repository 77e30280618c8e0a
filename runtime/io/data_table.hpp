#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/io/sheet.hpp"
#include "runtime/model/label.hpp"

namespace pspm::inline io {

/// A sheet with a header: the one reader for all tables. A title above the header, a row of units
/// below it and empty rows are dropped. Every fault is an `InputError` that names file and line.
///
///     const auto table = DataTable::read("cohorts.csv");
///     const auto densities = table.numbers(table.column("density"));
class DataTable {
 public:
  explicit DataTable(Sheet sheet);
  static DataTable read(const std::filesystem::path& path);
  /// From text that `decode_text` has given.
  static DataTable parse(std::string_view text, std::string file);

  [[nodiscard]] const std::string& file() const { return sheet_.file; }
  /// The header, as written.
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  [[nodiscard]] std::size_t row_count() const { return sheet_.rows.size(); }

  /// In any letter case; `water_temp` also finds `Water temp (°C)`. Throws if two match equally.
  [[nodiscard]] std::optional<int> find_column(std::string_view name) const;
  /// Throws if there is none, and suggests one.
  [[nodiscard]] int column(std::string_view name) const;

  [[nodiscard]] const std::string& text(std::size_t row, int column) const;
  /// `file:line`
  [[nodiscard]] std::string place(std::size_t row) const;
  /// A gap (an empty cell, `NA` and the like) is NaN.
  [[nodiscard]] std::vector<double> numbers(int column) const;

  /// The column that the others are measured against. That is the first, unless it holds labels or
  /// has no name, as where R or pandas number the rows; then it is the one of dates or times.
  [[nodiscard]] int argument_column() const;
  /// As days since 1970; nothing if the column holds no dates.
  [[nodiscard]] std::optional<std::vector<double>> dates(int column) const;

  /// One column against `argument_column`, which holds numbers or dates (days since the earliest).
  /// The result is named as asked; a model prefixes its table's name.
  [[nodiscard]] DataColumn data_column(std::string_view name) const;

 private:
  [[nodiscard]] std::vector<double> arguments(int column) const;

  Sheet sheet_;  ///< Only the rows of data.
  std::vector<std::string> names_;
};

}  // namespace pspm::inline io
