#include "runtime/io/data_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "runtime/io/dates.hpp"
#include "runtime/io/names.hpp"
#include "runtime/io/text.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::inline io {
namespace {

using Line = Sheet::Row;

bool holds_values(const Line& row) { return std::ranges::any_of(row.cells, is_value); }

std::ptrdiff_t filled_cells(const Line& row) {
  return std::ranges::count_if(row.cells, [](const auto& cell) { return !cell.empty(); });
}

bool is_unit(const std::string& cell) {
  constexpr std::array<std::string_view, 10> words{"d",  "days", "yr",   "years",   "mm",
                                                   "cm", "kg",   "degc", "celsius", "yyyy-mm-dd"};
  return cell.starts_with('[') || cell.starts_with('(') || cell.starts_with("°") || cell == "%" ||
         cell == "-" || std::ranges::find(words, fold_case(cell)) != words.end();
}

/// Unlike a line of a title, such as `Exported;2024-03-21`, it starts with a value or has several.
bool is_clearly_data(const Line& row) {
  const auto first = std::ranges::find_if_not(row.cells, &std::string::empty);
  return filled_cells(row) > 1 &&
         (is_value(*first) || std::ranges::count_if(row.cells, is_value) > 1);
}

/// The fullest row of words above the data; of equals the last, unless that gives units.
std::optional<std::size_t> find_header(const std::vector<Line>& rows) {
  std::optional<std::size_t> header;
  std::optional<std::size_t> followed_by_values;
  for (std::size_t at = 0; at < rows.size(); ++at) {
    const Line& row = rows[at];
    if (holds_values(row)) {
      followed_by_values = header;
      if (header && is_clearly_data(row) && filled_cells(rows[*header]) > 1) break;
      continue;
    }
    const auto gain = header ? filled_cells(row) - filled_cells(rows[*header]) : 1;
    if (gain > 0 || (gain == 0 && std::ranges::none_of(row.cells, is_unit))) header = at;
  }
  return followed_by_values;
}

/// Words in one cell, and either without a digit or after an empty line.
bool is_footnote(const Line& row, const Line& before) {
  return row.cells.size() == 1 && !holds_values(row) &&
         (row.line > before.line + 1 ||
          row.cells[0].find_first_of("0123456789") == std::string::npos);
}

/// `Water temp. (°C)` as `watertemp`
std::string bare_name(std::string_view name) {
  std::string bare = fold_case(trim(name.substr(0, name.find_first_of("(["))));
  std::erase_if(bare,
                [](char c) { return c == ' ' || c == '_' || c == '-' || c == '.' || c == '\n'; });
  return bare;
}

/// `20240321` as `2024-03-21`
std::string with_dashes(const std::string& cell) {
  const bool compact = cell.size() == 8 &&
                       cell.find_first_not_of("0123456789") == std::string::npos && cell >= "17" &&
                       cell < "22";
  return compact ? cell.substr(0, 4) + "-" + cell.substr(4, 2) + "-" + cell.substr(6) : cell;
}

/// A column as days since 1970, or nothing if it does not start with a date.
std::optional<std::vector<double>> read_dates(const Sheet& sheet, std::size_t column) {
  const auto text = [&](const Line& row) {
    return column < row.cells.size() ? row.cells[column] : "";
  };
  std::vector<double> day_first;
  std::vector<double> month_first;
  const Line* not_day_first = nullptr;
  const Line* not_month_first = nullptr;
  const Line* differs = nullptr;
  bool spelt_as_dates = false;
  for (const Line& row : sheet.rows) {
    const std::string cell = text(row);
    const auto date = read_date(with_dashes(cell));
    day_first.push_back(date.day_first.value_or(std::nan("")));
    month_first.push_back(date.month_first.value_or(std::nan("")));
    if (is_gap(cell)) continue;
    if (!date.day_first && !date.month_first) {
      if (!spelt_as_dates) return std::nullopt;
      throw InputError(fmt::format("{}: '{:.80}' is not a date", sheet.place(row), cell));
    }
    spelt_as_dates |= !parse_number(cell);
    if (!date.day_first) not_day_first = &row;
    if (!date.month_first) not_month_first = &row;
    if (!differs && date.day_first != date.month_first) differs = &row;
  }
  if (not_day_first && not_month_first) {
    throw InputError(fmt::format("{}: '{}' has the month first, but '{}' on line {} the day",
                                 sheet.place(*not_day_first), text(*not_day_first),
                                 text(*not_month_first), not_month_first->line));
  }
  if (differs && !not_day_first && !not_month_first) {
    throw InputError(fmt::format(
        "{}: '{}' may have the day or the month first, and no other date tells which; write dates "
        "as year-month-day",
        sheet.place(*differs), text(*differs)));
  }
  return not_day_first ? month_first : day_first;
}

}  // namespace

DataTable::DataTable(Sheet sheet) : sheet_(std::move(sheet)) {
  auto& rows = sheet_.rows;
  if (!find_header(rows) && !sheet_.remark.cells.empty()) rows.insert(rows.begin(), sheet_.remark);
  const auto header = find_header(rows);
  if (!header) {
    throw InputError(fmt::format("{}: {}", file(),
                                 std::ranges::any_of(rows, holds_values)
                                     ? "no row names the columns; add one above the numbers"
                                     : "there are no rows with numbers"));
  }
  names_ = rows[*header].cells;
  rows.erase(rows.begin(), std::find_if(rows.begin() + static_cast<std::ptrdiff_t>(*header),
                                        rows.end(), holds_values));
  while (names_.size() > 1 && rows.size() > 1 && is_footnote(rows.back(), rows[rows.size() - 2]))
    rows.pop_back();
  std::erase_if(rows, [&](const Line& row) { return row.cells == names_; });
  for (const Line& row : rows) {
    if (sheet_.style.delimiter == ' ' && row.cells.size() < names_.size()) {
      throw InputError(sheet_.place(row) +
                       ": a cell is missing, and spaces do not show which; write NA for it");
    }
    if (row.cells.size() > names_.size()) {
      throw InputError(fmt::format(
          "{}: this row has {} cells, but the header names {}{}", sheet_.place(row),
          row.cells.size(), names_.size(),
          sheet_.style.delimiter == ',' ? "; with decimal commas, separate cells by ';'" : ""));
    }
  }
  // A sheet need not start in its first column.
  const auto starts_empty = [](const Line& row) { return row.cells.front().empty(); };
  while (names_.front().empty() && std::ranges::all_of(rows, starts_empty)) {
    names_.erase(names_.begin());
    for (Line& row : rows) row.cells.erase(row.cells.begin());
  }
}

DataTable DataTable::read(const std::filesystem::path& path) {
  return parse(read_text(path), path.string());
}

DataTable DataTable::parse(std::string_view text, std::string file) {
  return DataTable(split_sheet(text, std::move(file)));
}

std::optional<int> DataTable::find_column(std::string_view name) const {
  using Spelling = std::string (*)(std::string_view);
  for (const Spelling spell : {canonical_name, fold_case, bare_name}) {
    const std::string wanted = spell(name);
    std::optional<int> found;
    for (int column = 0; column < std::ssize(names_); ++column) {
      if (spell(names_[column]) != wanted) continue;
      if (found) {
        throw InputError(fmt::format("{}: columns {} and {} are both called '{}'; rename one",
                                     file(), *found + 1, column + 1, name));
      }
      found = column;
    }
    if (found) return found;
  }
  return std::nullopt;
}

int DataTable::column(std::string_view name) const {
  if (const auto found = find_column(name)) return *found;
  throw InputError(fmt::format("{} has no column '{}'; {}", file(), name, suggest(name, names_)));
}

const std::string& DataTable::text(std::size_t row, int column) const {
  static const std::string empty;
  const auto& cells = sheet_.rows[row].cells;
  return column < std::ssize(cells) ? cells[column] : empty;
}

std::string DataTable::place(std::size_t row) const { return sheet_.place(sheet_.rows[row]); }

std::vector<double> DataTable::numbers(int column) const {
  std::vector<double> values;
  values.reserve(row_count());
  for (const Line& row : sheet_.rows) values.push_back(sheet_.number(row, column));
  return values;
}

int DataTable::argument_column() const {
  const auto first_value = [&](int column) {
    std::size_t row = 0;
    while (row + 1 < row_count() && is_gap(text(row, column))) ++row;
    return text(row, column);
  };
  const auto holds_dates = [&](int column) {
    const DateReadings date = read_date(first_value(column));
    return date.day_first || date.month_first;
  };
  constexpr std::array<std::string_view, 12> times{"t",    "time",  "date", "datetime",
                                                   "age",  "hour",  "day",  "days",
                                                   "week", "month", "year", "years"};
  if (row_count() == 0 || holds_dates(0) || (!names_.front().empty() && is_value(first_value(0))))
    return 0;
  std::vector<int> dated;
  std::vector<int> timed;
  for (int column = 1; column < std::ssize(names_); ++column) {
    if (holds_dates(column)) dated.push_back(column);
    if (std::ranges::count(times, bare_name(names_[column])) > 0) timed.push_back(column);
  }
  const std::vector<int>& found = dated.empty() ? timed : dated;
  if (found.size() == 1) return found.front();
  if (!names_.front().empty()) return 0;
  throw InputError(fmt::format(
      "{}: the first column has no name; name it, or remove it if it only numbers the rows",
      file()));
}

std::optional<std::vector<double>> DataTable::dates(int column) const {
  if (auto days = read_dates(sheet_, column)) return days;
  // A spreadsheet saves a date that has lost its format as days since 1900; this is 1954.
  constexpr double earliest_serial_date = 20000;
  constexpr double serial_of_1970 = 25569;
  if (bare_name(names_[column]) != "date") return std::nullopt;
  std::vector<double> days = numbers(column);
  if (std::ranges::any_of(days, [](double day) { return day < earliest_serial_date; }))
    return std::nullopt;
  for (double& day : days) day -= serial_of_1970;
  return days;
}

std::vector<double> DataTable::arguments(int column) const {
  auto days = dates(column);
  if (!days) return numbers(column);
  const double earliest = std::accumulate(days->begin(), days->end(), std::nan(""),
                                          [](double a, double b) { return std::fmin(a, b); });
  for (double& day : *days) day -= earliest;
  return *days;
}

DataColumn DataTable::data_column(std::string_view name) const {
  const int argument = argument_column();
  const int index = column(name);
  const auto x = arguments(argument);
  const auto y = numbers(index);
  std::vector<std::size_t> order;
  for (std::size_t row = 0; row < row_count(); ++row) {
    if (std::isnan(y[row])) continue;
    if (std::isnan(x[row])) {
      throw InputError(fmt::format("{}: this row has a value of '{}' but no '{}'", place(row), name,
                                   names_[argument]));
    }
    order.push_back(row);
  }
  std::ranges::stable_sort(order, {}, [&](std::size_t row) { return x[row]; });
  DataColumn result{std::string(name), file(), {}, {}};
  for (const std::size_t row : order) {
    if (result.x.empty() || x[row] != result.x.back()) {
      result.x.push_back(x[row]);
      result.y.push_back(y[row]);
    } else if (y[row] != result.y.back()) {
      throw InputError(fmt::format("{}: '{}' has two values at {} = {}: {} and {}", place(row),
                                   name, names_[argument], text(row, argument), result.y.back(),
                                   y[row]));
    }
  }
  if (result.x.size() < 2) {
    throw InputError(fmt::format("{}: '{}' needs values in at least two rows", file(), name));
  }
  return result;
}

}  // namespace pspm::inline io
