#include "compiler/cli/options.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>
#include <utility>

#include "runtime/io/names.hpp"
#include "runtime/io/numbers.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::cli {
namespace {

int parse_count(const std::string& option, const std::string& text) {
  const double value = parse_value(option, text);
  if (value != std::floor(value) || std::abs(value) > std::numeric_limits<int>::max()) {
    throw UsageError(fmt::format("{}: '{}' is not a whole number below 2e9", option, text));
  }
  return static_cast<int>(value);
}

template <class Number>
Number checked(const Option& option, Number value) {
  if ((option.is_positive && value <= 0) || (option.is_not_negative && value < 0)) {
    throw UsageError(fmt::format("{} must {}, but is {}", option.long_name(),
                                 option.is_positive ? "be above zero" : "not be negative", value));
  }
  return value;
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

}  // namespace

Option& Option::required() {
  is_required = true;
  return *this;
}

Option& Option::positive() {
  is_positive = true;
  return *this;
}

Option& Option::not_negative() {
  is_not_negative = true;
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

void Option::take(const std::string& text) const {
  if (!choices.empty() && std::ranges::count(choices, text) == 0) {
    throw UsageError(
        fmt::format("{} takes one of {}; not '{}'", long_name(), fmt::join(choices, ", "), text));
  }
  const auto store = [&]<class Value>(Value* variable) {
    if constexpr (std::is_same_v<Value, bool>) {
      *variable = true;
    } else if constexpr (std::is_same_v<Value, int> || std::is_same_v<Value, std::optional<int>>) {
      *variable = checked(*this, parse_count(long_name(), text));
    } else if constexpr (std::is_same_v<Value, double> ||
                         std::is_same_v<Value, std::optional<double>>) {
      *variable = checked(*this, parse_value(long_name(), text));
    } else if constexpr (std::is_same_v<Value, std::vector<std::string>>) {
      variable->push_back(text);
    } else {
      *variable = text;
    }
  };
  std::visit(store, target);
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

Assignment parse_assignment(const std::string& option, const std::string& text) {
  const auto [name, parts] = split(option, text, "NAME=VALUE", 1);
  return {name, parse_value(option + " " + name, parts[0])};
}

Range parse_range(const std::string& option, const std::string& text, bool counted) {
  const auto [name, parts] =
      split(option, text, counted ? "NAME=FROM:TO:COUNT" : "NAME=FROM:TO", counted ? 3 : 2);
  const std::string where = option + " " + name;
  Range range{name, parse_value(where, parts[0]), parse_value(where, parts[1]),
              counted ? parse_count(where, parts[2]) : 0};
  if (counted && range.count < 1) throw UsageError(where + ": the count must be at least 1");
  if (range.from == range.to && range.count != 1)
    throw UsageError(where + ": the two ends must differ");
  return range;
}

}  // namespace pspm::cli
