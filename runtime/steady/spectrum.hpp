#pragma once

#include <complex>
#include <vector>

namespace pspm::inline steady {

/// The leading eigenvalues of a steady state, or for a pulsed model its multipliers.
struct Spectrum {
  /// The least stable first. Of a conjugate pair, only the one with imag >= 0.
  std::vector<std::complex<double>> values;
  bool multipliers = false;
  /// The largest relative change of a value under the last refinement, or 0 if there was none.
  double error = 0;
};

/// Above zero if the value is unstable: the real part, or the modulus of a multiplier less one.
double growth_of(std::complex<double> value, bool multiplier);

/// A value is unstable, damped, or neutral: on the boundary but for rounding.
bool is_unstable(std::complex<double> value, bool multiplier);
bool is_damped(std::complex<double> value, bool multiplier);
/// Whether every value is.
bool is_damped(const Spectrum& spectrum);

}  // namespace pspm::inline steady
