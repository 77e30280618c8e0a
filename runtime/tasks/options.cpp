#include "runtime/tasks/options.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>
#include <utility>

#include "runtime/io/names.hpp"
#include "runtime/io/numbers.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::tasks {
namespace {

int parse_count(const std::string& option, const std::string& text) {
  const double value = parse_value(option, text);
  if (value != std::floor(value) || std::abs(value) > std::numeric_limits<int>::max()) {
    throw UsageError(fmt::format("{}: '{}' is not a whole number below 2e9", option, text));
  }
  return static_cast<int>(value);
}

/// The name, and the parts between colons.
std::pair<std::string, std::vector<std::string>> split(const std::string& option,
                                                       const std::string& text,
                                                       std::string_view form, std::size_t count) {
  const auto equals = text.find('=');
  const std::string name = canonical_name(trim(std::string_view(text).substr(0, equals)));
  std::vector<std::string> parts;
  for (auto at = equals; at != std::string::npos;) {
    const auto next = text.find(':', at + 1);
    parts.push_back(text.substr(at + 1, next - at - 1));
    at = next;
  }
  if (name.empty() || parts.size() != count || std::ranges::any_of(parts, &std::string::empty)) {
    throw UsageError(fmt::format("{} takes {}, without spaces; not '{}'", option, form, text));
  }
  return {name, parts};
}

template <class Value>
Value parsed(const Option& option, const std::string& text) {
  const std::string where = option.long_name();
  if constexpr (std::is_same_v<Value, bool>) {
    return true;
  } else if constexpr (std::is_same_v<Value, int>) {
    return parse_count(where, text);
  } else if constexpr (std::is_same_v<Value, double>) {
    return parse_value(where, text);
  } else if constexpr (std::is_same_v<Value, Assignment>) {
    const auto [name, parts] = split(where, text, "NAME=VALUE", 1);
    return {name, parse_value(where + " " + name, parts[0])};
  } else if constexpr (std::is_same_v<Value, Range>) {
    if (option.is_counted && text.find(':') == std::string::npos) {
      const auto [name, parts] = split(where, text, "NAME=FROM:TO:COUNT or NAME=A,B,C", 1);
      const std::vector<double> values = parse_list(where + " " + name, parts[0]);
      return {name, values.front(), values.back(), static_cast<int>(values.size()), values};
    }
    const auto [name, parts] = option.is_counted ? split(where, text, "NAME=FROM:TO:COUNT", 3)
                                                 : split(where, text, "NAME=FROM:TO", 2);
    const std::string place = where + " " + name;
    return {name, parse_value(place, parts[0]), parse_value(place, parts[1]),
            option.is_counted ? parse_count(place, parts[2]) : 0};
  } else {
    return text;
  }
}

template <class Value>
void store(const Option& option, const std::string& text, Value& variable) {
  variable = parsed<Value>(option, text);
}
template <class Value>
void store(const Option& option, const std::string& text, std::optional<Value>& variable) {
  variable = parsed<Value>(option, text);
}
template <class Value>
void store(const Option& option, const std::string& text, std::vector<Value>& variable) {
  variable.push_back(parsed<Value>(option, text));
}

void check_value(const Option& option, double value) {
  if ((option.is_positive && !(value > 0)) || (option.is_not_negative && !(value >= 0))) {
    throw UsageError(fmt::format("{} must {}, but is {}", option.long_name(),
                                 option.is_positive ? "be above zero" : "not be negative", value));
  }
}

void check_value(const Option& option, const std::string& word) {
  if (option.choices.empty() || std::ranges::count(option.choices, word) > 0) return;
  throw UsageError(fmt::format("{} takes one of {}; not '{}'", option.long_name(),
                               fmt::join(option.choices, ", "), word));
}

void check_value(const Option& option, const Assignment& assignment) {
  check_value(option, assignment.value);
}

void check_value(const Option& option, const Range& range) {
  const std::string where = option.long_name() + " " + range.name;
  if (option.is_counted && range.count < 1)
    throw UsageError(where + ": the count must be at least 1");
  const std::vector<double>& listed = range.listed;
  if (std::ranges::adjacent_find(listed, std::less_equal()) != listed.end() &&
      std::ranges::adjacent_find(listed, std::greater_equal()) != listed.end()) {
    throw UsageError(where + ": list the values in rising or in falling order, each once");
  }
  if (range.from == range.to && range.count != 1)
    throw UsageError(where + ": the two ends must differ");
}

template <class Value>
void check_value(const Option& option, const std::optional<Value>& value) {
  if (value) check_value(option, *value);
}

template <class Value>
void check_value(const Option& option, const std::vector<Value>& values) {
  if (option.is_required && values.empty()) throw UsageError(option.long_name() + " is needed");
  for (const Value& value : values) check_value(option, value);
}

}  // namespace

std::string Assignment::text() const { return fmt::format("{}={}", name, value); }

std::string Range::text() const {
  if (!listed.empty()) return fmt::format("{}={}", name, fmt::join(listed, ","));
  return fmt::format("{}={}:{}{}", name, from, to, count > 0 ? fmt::format(":{}", count) : "");
}

Option& Option::required() {
  is_required = true;
  return *this;
}

Option& Option::required_unless(std::string other) {
  stand_in = std::move(other);
  return required();
}

Option& Option::positive() {
  is_positive = true;
  return *this;
}

Option& Option::not_negative() {
  is_not_negative = true;
  return *this;
}

Option& Option::counted() {
  is_counted = true;
  return *this;
}

Option& Option::one_of(std::vector<std::string> words) {
  choices = std::move(words);
  return *this;
}

Option& Option::implicit(std::string value) {
  implicit_value = std::move(value);
  return *this;
}

Option& Option::needs(std::string other) {
  needed.push_back(std::move(other));
  return *this;
}

Option& Option::excludes(std::string other) {
  excluded.push_back(std::move(other));
  return *this;
}

std::string Option::long_name() const { return name.substr(name.find(',') + 1); }

bool Option::is_repeatable() const {
  return std::visit([](auto* variable) { return requires { variable->emplace_back(); }; }, target);
}

void Option::take(const std::string& text) {
  if (std::exchange(is_given, true) && !is_repeatable())
    throw UsageError(long_name() + " is given more than once");
  std::visit([&](auto* variable) { store(*this, text, *variable); }, target);
}

void Option::check() const {
  std::visit([&](const auto* variable) { check_value(*this, *variable); }, target);
}

void Options::check_combination(const CommandInfo& info) const {
  const auto is_given = [&](const std::string& name) {
    return std::ranges::any_of(
        list, [&](const Option& option) { return option.is_given && option.long_name() == name; });
  };
  for (const Option& option : list) {
    const std::string name = option.long_name();
    if (!option.is_given) {
      if (!option.is_required || is_given(option.stand_in)) continue;
      throw UsageError(fmt::format(
          "{} needs {}{}", info.name,
          name.starts_with('-') ? name + " " + option.value_name : "a " + name + " file",
          info.examples.empty() ? "" : ", as in: " + info.examples.front()));
    }
    for (const auto& other : option.needed) {
      if (!is_given(other)) throw UsageError(fmt::format("{} needs {}", name, other));
    }
    for (const auto& other : option.excluded) {
      if (is_given(other)) throw UsageError(fmt::format("{} cannot go with {}", name, other));
    }
  }
}

double parse_value(const std::string& option, const std::string& text) {
  const auto slash = text.find('/');
  const auto above = parse_number(text.substr(0, slash));
  const auto below = slash == std::string::npos ? 1.0 : parse_number(text.substr(slash + 1));
  if (above && below && std::isfinite(*above / *below)) return *above / *below;
  throw UsageError(fmt::format("{}: '{}' is not a number{}", option, text,
                               text.find(',') == std::string::npos
                                   ? ""
                                   : "; write one number, with a decimal point and no comma"));
}

std::vector<double> parse_list(const std::string& option, const std::string& text) {
  std::vector<double> values;
  for (std::size_t at = 0, end = 0; at <= text.size(); at = end + 1) {
    end = std::min(text.find(',', at), text.size());
    values.push_back(parse_value(option, text.substr(at, end - at)));
  }
  return values;
}

Range parse_range(const std::string& option, const std::string& text) {
  Range range;
  Option reader{option, &range, "", ""};
  reader.take(text);
  reader.check();
  return range;
}

}  // namespace pspm::tasks
