#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

namespace pspm::inline io {

/// A product of powers of units of time, length, mass, amount and energy.
///
///     Unit::parse("mg L^-1 d-1")->factor_to(*Unit::parse("g/m³/week"))   ->   7
class Unit {
 public:
  /// Nothing for empty text, or if any word is unknown. The default is the number 1.
  static std::optional<Unit> parse(std::string_view text);

  [[nodiscard]] Unit times(const Unit& other, double power = 1) const;
  /// What a value in this unit is multiplied by to give it in the other, if they measure the same.
  [[nodiscard]] std::optional<double> factor_to(const Unit& other) const;
  [[nodiscard]] bool is_same_as(const Unit& other) const;
  [[nodiscard]] bool has_whole_powers() const;
  /// `g/day/mm^2`
  [[nodiscard]] std::string text() const;

 private:
  std::map<std::string, double> powers_;  ///< By the words as they were written.
};

}  // namespace pspm::inline io
