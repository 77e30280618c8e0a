#pragma once

#include <complex>
#include <optional>
#include <string>
#include <vector>

namespace pspm::inline steady {

/// The leading eigenvalues of a steady state, or for a pulsed model its multipliers.
struct Spectrum {
  /// The least stable first. Of a conjugate pair, only the one with imag >= 0.
  std::vector<std::complex<double>> values;
  bool multipliers = false;
  /// The largest relative change of a value under the last refinement, or 0 if there was none.
  double error = 0;
  /// If not empty, why an unstable value may be missing.
  std::string doubt{};
};

/// Above zero if the value is unstable: the real part, or the modulus of a multiplier less one.
double growth_of(std::complex<double> value, bool multiplier);

/// A value is unstable, damped, or neutral: on the boundary but for rounding.
bool is_unstable(std::complex<double> value, bool multiplier);
bool is_damped(std::complex<double> value, bool multiplier);
/// True if every value is damped and none can be missing; false if one is not damped.
std::optional<bool> stability_of(const Spectrum& spectrum);

}  // namespace pspm::inline steady
