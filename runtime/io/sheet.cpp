#include "runtime/io/sheet.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "runtime/io/dates.hpp"
#include "runtime/io/names.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::inline io {
namespace {

class Splitter {
 public:
  Splitter(std::string_view text, char delimiter) : rest_(text), delimiter_(delimiter) {}

  std::vector<Sheet::Row> rows(std::size_t most = std::numeric_limits<std::size_t>::max()) {
    std::vector<Sheet::Row> rows;
    while (!rest_.empty() && rows.size() < most) {
      if (rest_.starts_with('#')) {
        if (rows.empty()) remark_ = rest_.substr(1, rest_.find('\n') - 1);
        skip(rest_.find('\n'));
        skip(1);
      } else if (auto next = row(); !next.cells.empty()) {
        rows.push_back(std::move(next));
      }
    }
    return rows;
  }

  /// The line of a quote that never closes, or 0.
  [[nodiscard]] int open_quote() const { return open_quote_; }

  [[nodiscard]] std::string_view remark() const { return remark_; }

 private:
  void skip(std::size_t count) {
    const auto skipped = rest_.substr(0, count);
    line_ += static_cast<int>(std::ranges::count(skipped, '\n'));
    rest_.remove_prefix(skipped.size());
  }

  Sheet::Row row() {
    Sheet::Row row{line_, {}};
    for (bool more = true; more; skip(1)) {
      row.cells.push_back(cell());
      more = rest_.starts_with(delimiter_);
    }
    while (!row.cells.empty() && row.cells.back().empty()) row.cells.pop_back();
    return row;
  }

  std::string cell() {
    skip(rest_.find_first_not_of(' '));
    std::string text = rest_.starts_with('"') ? quoted() : "";
    const auto bare = rest_.substr(0, rest_.find_first_of(std::string{delimiter_, '\n'}));
    text += bare;
    skip(bare.size());
    return std::string(trim(text));
  }

  std::string quoted() {
    const int opened = line_;
    std::string text;
    while (true) {
      skip(1);
      const auto close = rest_.find('"');
      if (close == std::string_view::npos) open_quote_ = opened;
      text += rest_.substr(0, close);
      skip(close);
      skip(1);
      if (!rest_.starts_with('"')) return text;
      text += '"';
    }
  }

  std::string_view rest_;
  std::string_view remark_;
  char delimiter_;
  int line_ = 1;
  int open_quote_ = 0;
};

char find_delimiter(std::string_view text) {
  constexpr std::size_t sample_rows = 200;
  char best = ',';
  std::ptrdiff_t most_values = 0;
  // On a tie the earlier wins: `p;2,5` has one number either way.
  for (const char delimiter : {'\t', ';', ',', '|', '=', ' '}) {
    std::ptrdiff_t values = 0;
    std::size_t split = 0;
    const auto rows = Splitter(text, delimiter).rows(sample_rows);
    for (const auto& row : rows) {
      if (row.cells.size() < 2) continue;
      values += std::ranges::count_if(row.cells, is_value);
      ++split;
    }
    // Spaces stand in titles, dates and notes too, so they are the last resort.
    if (delimiter == ' ' && most_values * 2 >= std::ssize(rows)) break;
    if (split > 0 && values > most_values) {
      best = delimiter;
      most_values = values;
    }
  }
  return best;
}

}  // namespace

bool is_value(std::string_view cell) {
  if (const auto number = read_number(cell); number.with_point || number.with_comma) return true;
  const auto date = read_date(cell);
  return date.day_first || date.month_first;
}

bool is_gap(std::string_view cell) {
  constexpr std::array<std::string_view, 15> gaps{
      "", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nd", "-", "--", "–", "—", ".", "?"};
  return cell.size() <= 4 && std::ranges::find(gaps, fold_case(cell)) != gaps.end();
}

std::string Sheet::place(const Row& row) const { return fmt::format("{}:{}", file, row.line); }

double Sheet::number(const Row& row, std::size_t column) const {
  if (column >= row.cells.size()) return std::nan("");
  const std::string& cell = row.cells[column];
  const auto readings = read_number(cell);
  if (const auto value = style.choose(cell, readings)) return *value;
  if (is_gap(cell)) return std::nan("");
  if (readings.with_point) {
    throw InputError(fmt::format(
        "{}: '{}' may mean {} or {}; write numbers with one decimal mark and no thousands "
        "separator",
        place(row), cell, *readings.with_point, *readings.with_comma));
  }
  throw InputError(fmt::format("{}: '{:.80}' is not a number{}", place(row), cell,
                               cell.ends_with('%') ? "; write it without the per cent sign" : ""));
}

Sheet split_sheet(std::string_view text, std::string file) {
  const char delimiter = find_delimiter(text);
  Splitter splitter(text, delimiter);
  Sheet sheet{std::move(file), splitter.rows(), {.delimiter = delimiter}};
  if (splitter.open_quote() != 0) {
    throw InputError(
        fmt::format("{}:{}: a quotation mark is never closed", sheet.file, splitter.open_quote()));
  }
  for (auto& row : Splitter(splitter.remark(), delimiter).rows()) sheet.remark = std::move(row);
  for (const auto& row : sheet.rows) {
    for (const auto& cell : row.cells) sheet.style.learn(cell);
  }
  return sheet;
}

}  // namespace pspm::inline io
