#include "runtime/io/units.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <vector>

#include "runtime/io/names.hpp"

namespace pspm::inline io {
namespace {

constexpr double rounding = 1e-9;
constexpr int deepest_brackets = 8;

enum Dimension : unsigned char { time, length, mass, amount, energy, dimensions };

struct Word {
  Dimension dimension;
  double size;  ///< In days, metres, grams, moles or joules.
  int power = 1;
};

const std::map<std::string, Word, std::less<>>& words() {
  static const auto known = [] {
    constexpr double year = 365;
    std::map<std::string, Word, std::less<>> all;
    const auto add = [&](std::initializer_list<std::string> names, const Word& word) {
      for (const std::string& name : names) {
        all.emplace(name, word);
        if (name.size() > 2 || name == "yr" || name == "hr") all.emplace(name + "s", word);
      }
    };
    add({"s", "sec", "second"}, {time, 1 / 86400.0});
    add({"min", "minute"}, {time, 1 / 1440.0});
    add({"h", "hr", "hour"}, {time, 1 / 24.0});
    add({"d", "day"}, {time, 1});
    add({"wk", "week"}, {time, 7});
    add({"month"}, {time, year / 12});
    add({"y", "yr", "year"}, {time, year});
    add({"metre", "meter"}, {length, 1});
    add({"ha"}, {length, 1e4, 2});
    add({"litre", "liter"}, {length, 1e-3, 3});
    add({"gram"}, {mass, 1});
    add({"tonne"}, {mass, 1e6});
    const std::map<std::string, double> prefixes{{"n", 1e-9}, {"μ", 1e-6}, {"u", 1e-6}, {"m", 1e-3},
                                                 {"c", 1e-2}, {"d", 0.1},  {"", 1},     {"k", 1e3}};
    for (const auto& [prefix, size] : prefixes) {
      all.emplace(prefix + "m", Word{length, size});
      add({prefix + "L", prefix + "l"}, {length, 1e-3 * size, 3});
      all.emplace(prefix + "g", Word{mass, size});
      all.emplace(prefix + "mol", Word{amount, size});
      all.emplace(prefix + "J", Word{energy, size});
    }
    return all;
  }();
  return known;
}

/// With `^` and plain digits for raised ones, and a space for each sign of a product.
std::string in_plain_signs(std::string_view written) {
  static const std::vector<std::pair<std::string, std::string>> signs{
      {"⁻", "-"},  {"−", "-"}, {"¹", "1"}, {"²", "2"}, {"³", "3"},    {"⁴", "4"},
      {"**", "^"}, {"*", " "}, {"·", " "}, {"⋅", " "}, {" per ", "/"}};
  std::string text = " " + canonical_name(written);
  for (const auto& [sign, plain] : signs) {
    for (std::size_t at = 0; (at = text.find(sign, at)) != std::string::npos;) {
      text.replace(at, sign.size(), plain);
    }
  }
  return text;
}

using Powers = std::map<std::string, double>;

class Parser {
 public:
  explicit Parser(std::string_view text) : rest_(text) {}

  std::optional<Powers> run() {
    auto powers = product(0);
    return rest_.empty() ? powers : std::nullopt;
  }

 private:
  bool take(char sign) {
    rest_ = trim(rest_);
    if (!rest_.starts_with(sign)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  std::optional<Powers> product(int depth) {
    Powers all;
    for (bool below = false; !(rest_ = trim(rest_)).empty() && !rest_.starts_with(')');) {
      const bool divides = take('/');
      // People differ on whether the day in `g/m day` is above or below the line.
      if (below && !divides) return std::nullopt;
      below = divides;
      const auto next = factor(depth);
      const auto power = exponent();
      if (!next || !power) return std::nullopt;
      for (const auto& [word, own] : *next) all[word] += (divides ? -own : own) * *power;
    }
    return all;
  }

  std::optional<Powers> factor(int depth) {
    if (take('1'))
      return rest_.empty() || rest_[0] == '/' || rest_[0] == ' ' ? std::optional(Powers())
                                                                 : std::nullopt;
    if (take('(')) {
      auto inner = depth < deepest_brackets ? product(depth + 1) : std::nullopt;
      return take(')') ? inner : std::nullopt;
    }
    const std::string_view word = rest_.substr(0, rest_.find_first_of(" /()^-0123456789"));
    rest_.remove_prefix(word.size());
    if (!words().contains(word)) return std::nullopt;
    return Powers{{std::string(word), 1}};
  }

  std::optional<double> exponent() {
    const bool is_marked = rest_.starts_with('^');
    if (is_marked) rest_.remove_prefix(1);
    double power = 1;
    const auto [end, fault] =
        std::from_chars(rest_.data(), rest_.data() + rest_.size(), power, std::chars_format::fixed);
    rest_.remove_prefix(end - rest_.data());
    if ((is_marked && fault != std::errc()) || !std::isfinite(power)) return std::nullopt;
    return power;
  }

  std::string_view rest_;
};

}  // namespace

std::optional<Unit> Unit::parse(std::string_view text) {
  const std::string plain = in_plain_signs(text);
  const auto powers = Parser(plain).run();
  if (!powers || powers->empty()) return std::nullopt;
  Unit unit;
  unit.powers_ = *powers;
  return unit;
}

Unit Unit::times(const Unit& other, double power) const {
  Unit product = *this;
  for (const auto& [word, own] : other.powers_) product.powers_[word] += own * power;
  std::erase_if(product.powers_, [](const auto& each) { return std::abs(each.second) < rounding; });
  return product;
}

std::optional<double> Unit::factor_to(const Unit& other) const {
  std::array<double, dimensions> left{};
  double factor = 1;
  for (const auto& [name, power] : times(other, -1).powers_) {
    const Word& word = words().at(name);
    left[word.dimension] += power * word.power;
    factor = power > 0 ? factor * std::pow(word.size, power) : factor / std::pow(word.size, -power);
  }
  if (std::ranges::any_of(left, [](double power) { return std::abs(power) > rounding; }))
    return std::nullopt;
  return factor;
}

bool Unit::is_same_as(const Unit& other) const {
  return std::abs(factor_to(other).value_or(0) - 1) < rounding;
}

bool Unit::has_whole_powers() const {
  return std::ranges::all_of(powers_, [](const auto& each) {
    return std::abs(each.second - std::round(each.second)) < rounding;
  });
}

std::string Unit::text() const {
  std::string above;
  std::string below;
  for (const auto& [word, power] : powers_) {
    const bool is_plain = std::abs(std::abs(power) - 1) < rounding;
    const std::string own = word + (is_plain ? "" : fmt::format("^{:.4g}", std::abs(power)));
    (power < 0 ? below : above) += (power < 0 ? "/" : above.empty() ? "" : " ") + own;
  }
  return (above.empty() ? "1" : above) + below;
}

}  // namespace pspm::inline io
