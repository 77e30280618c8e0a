#pragma once

#include <optional>
#include <string_view>

namespace pspm::inline io {

/// A finite number with a decimal point and no grouping, as typed on a command line.
std::optional<double> parse_number(std::string_view text);

/// A cell read in both conventions. `1,5` has one reading, `1,500` has two, and `15` the same
/// twice.
struct Readings {
  std::optional<double> with_point;  ///< 1,234.5
  std::optional<double> with_comma;  ///< 1.234,5
};
Readings read_number(std::string_view cell);

/// What the cells of one file show of how it writes numbers.
struct NumberStyle {
  char delimiter = ',';
  bool decimal_point = false;
  bool decimal_comma = false;
  bool groups_by_comma = false;
  bool groups_by_point = false;

  void learn(std::string_view cell);
  /// Nothing if the readings differ and the file does not tell which is meant.
  [[nodiscard]] std::optional<double> choose(std::string_view cell, const Readings& readings) const;
};

}  // namespace pspm::inline io
