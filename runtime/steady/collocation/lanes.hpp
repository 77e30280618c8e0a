#pragma once

#include <Eigen/Core>
#include <complex>

#include "runtime/numerics/winding.hpp"

namespace pspm::collocation {

using Lane = Eigen::Array<double, ComplexBatch{}.size(), 1>;

/// A `ComplexBatch`, laid out for vector code.
struct Lanes {
  Lane re = Lane::Zero();
  Lane im = Lane::Zero();

  [[nodiscard]] std::complex<double> operator[](int lane) const { return {re[lane], im[lane]}; }
  void set(int lane, std::complex<double> value) {
    re[lane] = value.real();
    im[lane] = value.imag();
  }
  [[nodiscard]] Lanes inverse() const {
    const Lane squared = re.square() + im.square();
    return {re / squared, -im / squared};
  }
  [[gnu::always_inline]] Lanes& operator+=(const Lanes& other) {
    return *this = {re + other.re, im + other.im};
  }
  [[gnu::always_inline]] Lanes& operator-=(const Lanes& other) {
    return *this = {re - other.re, im - other.im};
  }
};

[[gnu::always_inline]] inline Lanes operator+(Lanes a, const Lanes& b) { return a += b; }
[[gnu::always_inline]] inline Lanes operator-(Lanes a, const Lanes& b) { return a -= b; }
[[gnu::always_inline]] inline Lanes operator+(const Lanes& a, double b) { return {a.re + b, a.im}; }
[[gnu::always_inline]] inline Lanes operator*(double a, const Lanes& b) {
  return {a * b.re, a * b.im};
}
[[gnu::always_inline]] inline Lanes operator*(const Lane& a, const Lanes& b) {
  return {a * b.re, a * b.im};
}
[[gnu::always_inline]] inline Lanes operator*(const Lanes& a, const Lanes& b) {
  return {(a.re * b.re) - (a.im * b.im), (a.re * b.im) + (a.im * b.re)};
}

}  // namespace pspm::collocation
