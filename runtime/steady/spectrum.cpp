#include "runtime/steady/spectrum.hpp"

#include <algorithm>

namespace pspm::inline steady {
namespace {

/// Growth below this share of a value's modulus is rounding.
constexpr double neutral = 1e-11;

}  // namespace

double growth_of(std::complex<double> value, bool multiplier) {
  return multiplier ? std::abs(value) - 1 : value.real();
}

bool is_unstable(std::complex<double> value, bool multiplier) {
  return growth_of(value, multiplier) > neutral * std::abs(value);
}

bool is_damped(std::complex<double> value, bool multiplier) {
  return growth_of(value, multiplier) < -neutral * std::abs(value);
}

std::optional<bool> stability_of(const Spectrum& spectrum) {
  const auto damped = [&](std::complex<double> value) {
    return is_damped(value, spectrum.multipliers);
  };
  if (!std::ranges::all_of(spectrum.values, damped)) return false;
  return spectrum.doubt.empty() ? std::optional(true) : std::nullopt;
}

}  // namespace pspm::inline steady
