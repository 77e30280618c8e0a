#include "runtime/io/dates.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <string>
#include <vector>

#include "runtime/io/names.hpp"

namespace pspm::inline io {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) { return c >= 'a' && c <= 'z'; }

template <std::size_t count>
int index_of_name(const std::array<std::string_view, count>& names, std::string_view word) {
  if (word.size() < 3) return 0;
  const auto found = std::ranges::find_if(names, [&](auto name) { return name.starts_with(word); });
  return found == names.end() ? 0 : static_cast<int>(found - names.begin()) + 1;
}

int month_named(std::string_view word) {
  return index_of_name<12>({"january", "february", "march", "april", "may", "june", "july",
                            "august", "september", "october", "november", "december"},
                           word);
}

bool is_filler(std::string_view word) {
  return word == "st" || word == "nd" || word == "rd" || word == "th" || word == "t" ||
         index_of_name<7>(
             {"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"}, word);
}

/// Takes up to `most` digits from the front; -1 if there are none.
int take_digits(std::string_view& text, int most) {
  int value = -1;
  for (; most > 0 && !text.empty() && is_digit(text.front()); --most) {
    value = (10 * std::max(value, 0)) + (text.front() - '0');
    text.remove_prefix(1);
  }
  return value;
}

bool take(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

/// Minutes east of Greenwich.
std::optional<int> read_zone(std::string_view text) {
  if (text.empty() || text == "z" || text == "utc" || text == "gmt") return 0;
  const bool west = take(text, "-");
  if (!west && !take(text, "+")) return std::nullopt;
  const int hours = take_digits(text, 2);
  take(text, ":");
  const int minutes = std::max(take_digits(text, 2), 0);
  if (hours < 0 || !text.empty()) return std::nullopt;
  return (west ? -1 : 1) * ((60 * hours) + minutes);
}

/// As a fraction of a day.
std::optional<double> read_time(std::string_view text) {
  int hours = take_digits(text, 2);
  const int minutes = take(text, ":") ? take_digits(text, 2) : -1;
  double seconds = take(text, ":") ? take_digits(text, 2) : 0;
  if (take(text, ".") || take(text, ",")) {
    for (double unit = 0.1; !text.empty() && is_digit(text.front()); unit /= 10) {
      seconds += unit * take_digits(text, 1);
    }
  }
  if (hours < 0 || hours > 24 || minutes < 0 || minutes > 59 || seconds < 0 || seconds >= 61) {
    return std::nullopt;
  }
  text = trim(text);
  if (take(text, "am")) hours %= 12;
  if (take(text, "pm")) hours = (hours % 12) + 12;
  const auto zone = read_zone(trim(text));
  if (!zone) return std::nullopt;
  return ((60.0 * ((60 * hours) + minutes - *zone)) + seconds) / 86400;
}

struct Fields {
  std::vector<int> numbers;
  std::vector<bool> is_year;  ///< It has four digits.
  int named_month = 0;
};

std::optional<Fields> read_fields(std::string_view text) {
  Fields fields;
  while (!text.empty()) {
    if (is_digit(text.front())) {
      const auto before = text.size();
      fields.numbers.push_back(take_digits(text, 5));
      const auto digits = before - text.size();
      if (digits == 3 || digits == 5) return std::nullopt;
      fields.is_year.push_back(digits == 4);
    } else if (is_letter(text.front())) {
      const auto word = text.substr(0, std::ranges::find_if_not(text, is_letter) - text.begin());
      text.remove_prefix(word.size());
      if (is_filler(word)) continue;
      if (fields.named_month != 0) return std::nullopt;
      fields.named_month = month_named(word);
      if (fields.named_month == 0) return std::nullopt;
    } else if (std::string_view(" -/.,").find(text.front()) != std::string_view::npos) {
      text.remove_prefix(1);
    } else {
      return std::nullopt;
    }
  }
  return fields;
}

std::optional<double> days(int year, int month, int day) {
  if (month > 12 || day > 31) return std::nullopt;
  if (year < 100) year += year < 69 ? 2000 : 1900;  // as POSIX reads two digits
  const auto date = std::chrono::year(year) / month / day;
  if (!date.ok()) return std::nullopt;
  return std::chrono::sys_days(date).time_since_epoch().count();
}

DateReadings read_day(std::string_view text) {
  const auto fields = read_fields(text);
  if (!fields) return {};
  const auto& [n, is_year, month] = *fields;
  const auto certain = [](std::optional<double> day) { return DateReadings{day, day}; };
  if (month != 0) {
    if (n.size() == 1 && is_year[0]) return certain(days(n[0], month, 1));
    if (n.size() != 2) return {};
    return certain(is_year[0] ? days(n[0], month, n[1]) : days(n[1], month, n[0]));
  }
  const auto marks = [&](char mark) { return std::ranges::count(text, mark); };
  if (n.size() == 2 && is_year[0] && marks('-') == 1) return certain(days(n[0], n[1], 1));
  if (n.size() != 3 || std::max({marks('-'), marks('/'), marks('.')}) < 2) return {};
  if (is_year[0]) return certain(days(n[0], n[1], n[2]));
  if (marks('.') >= 2 && n[1] <= 12) return certain(days(n[2], n[1], n[0]));
  return {days(n[2], n[1], n[0]), days(n[2], n[0], n[1])};
}

}  // namespace

DateReadings read_date(std::string_view cell) {
  constexpr std::size_t longest_date = 64;
  if (cell.size() > longest_date || std::ranges::none_of(cell, is_digit)) return {};
  const std::string text = fold_case(cell);
  auto clock = text.find(':');
  if (clock == std::string::npos) return read_day(text);
  while (clock > 0 && is_digit(text[clock - 1])) --clock;
  const auto time = read_time(std::string_view(text).substr(clock));
  if (!time) return {};
  auto readings = read_day(std::string_view(text).substr(0, clock));
  if (readings.day_first) *readings.day_first += *time;
  if (readings.month_first) *readings.month_first += *time;
  return readings;
}

}  // namespace pspm::inline io
