#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "runtime/io/numbers.hpp"

namespace pspm::inline io {

/// Delimited text cut into trimmed cells, without empty rows and `#` comments.
/// It knows nothing of headers.
struct Sheet {
  struct Row {
    int line = 0;
    std::vector<std::string> cells;  ///< The last is not empty.
  };
  std::string file;
  std::vector<Row> rows;
  NumberStyle style;
  Row remark{};  ///< The last comment above the rows, where some programs put the header.

  /// `file:line`
  [[nodiscard]] std::string place(const Row& row) const;
  /// NaN for a gap. Throws `InputError` for anything else that is not one definite number.
  [[nodiscard]] double number(const Row& row, std::size_t column) const;
};

/// Splits at tabs, semicolons, commas, `|`, `=` or spaces: whichever lays bare the most numbers
/// and dates. Quotes are those of RFC 4180.
Sheet split_sheet(std::string_view text, std::string file);

/// Whether a cell is a number or a date.
bool is_value(std::string_view cell);

/// Whether a cell is empty, or says that a value is missing.
bool is_gap(std::string_view cell);

}  // namespace pspm::inline io
