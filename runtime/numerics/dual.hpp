#pragma once

#include <cmath>

namespace pspm::inline numerics {

/// A number and its derivative along one direction.
struct Dual {
  double value = 0;
  double tangent = 0;

  explicit operator double() const { return value; }
  Dual& operator+=(Dual other) { return *this = {value + other.value, tangent + other.tangent}; }
  Dual& operator-=(Dual other) { return *this = {value - other.value, tangent - other.tangent}; }
};

inline Dual operator+(Dual a, Dual b) { return a += b; }
inline Dual operator-(Dual a, Dual b) { return a -= b; }
inline Dual operator-(Dual a) { return {-a.value, -a.tangent}; }
inline Dual operator*(double a, Dual b) { return {a * b.value, a * b.tangent}; }

inline Dual operator*(Dual a, Dual b) {
  return {a.value * b.value, (a.tangent * b.value) + (a.value * b.tangent)};
}

inline Dual operator/(Dual a, Dual b) {
  const double ratio = a.value / b.value;
  return {ratio, (a.tangent - (ratio * b.tangent)) / b.value};
}

inline Dual exp(Dual a) {
  const double power = std::exp(a.value);
  return {power, power * a.tangent};
}

inline Dual log(Dual a) { return {std::log(a.value), a.tangent / a.value}; }

}  // namespace pspm::inline numerics
