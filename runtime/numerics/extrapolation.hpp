#pragma once

namespace pspm::inline numerics {

/// The error left in the finer of two results, if the coarser has `gain` times as much. Halving a
/// step of order p gives a gain of 2^p. See Richardson & Gaunt (1927), Phil. Trans. R. Soc. A 226.
template <class Numbers>
Numbers remaining_error(const Numbers& coarse, const Numbers& fine, double gain) {
  return (coarse - fine) / (gain - 1);
}

/// Richardson's extrapolation to a step of zero.
template <class Numbers>
Numbers extrapolate(const Numbers& coarse, const Numbers& fine, double gain) {
  return fine - remaining_error(coarse, fine, gain);
}

/// The gain of halving a step of second order.
inline constexpr double second_order_gain = 4;

}  // namespace pspm::inline numerics
