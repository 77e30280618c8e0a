#pragma once

#include <array>
#include <complex>
#include <functional>
#include <vector>

/// The zeros of an analytic function in the right half plane, by the argument principle: the
/// function turns once round zero, along a closed path, for each zero inside. The function must be
/// real on the real axis, and have no pole in that half plane.
namespace pspm::inline numerics {

/// The function is asked for this many values at a time, so that it can be vector code.
using ComplexBatch = std::array<std::complex<double>, 8>;
/// The logarithm of the function, on any branch.
using LogFunction = std::function<ComplexBatch(const ComplexBatch&)>;

/// Up the line with real part `offset`, and back to the real axis along a circle.
struct Contour {
  double offset = 0;
  double first_step = 0;
  double radius = 0;
  /// A further limit on the step from a height, where the function may have narrow dips.
  std::function<double(double)> longest_step;
  /// After so many values the path veers to the right, where oscillations die away.
  int most_values = 0;
};

struct ZeroCount {
  int zeros = 0;  ///< A conjugate pair counts twice.
  bool converged = false;
  /// Where the path veered off, the function still came near zero again and again.
  bool has_endless_dips = false;
  /// Where the function dips along the path, and how far away a zero would have to be to do that.
  struct Dip {
    std::complex<double> at;
    double distance = 0;
  };
  std::vector<Dip> dips;
};

[[nodiscard]] ZeroCount count_zeros(const LogFunction& function, const Contour& contour);

/// Adds to `zeros` those that the secant method reaches from these starts, without going left of
/// `leftmost`. Of a conjugate pair, it keeps the one with imag >= 0. Zeros are located to a share
/// of `least_size` or of their own.
void find_zeros(const LogFunction& function, const std::vector<std::complex<double>>& starts,
                double leftmost, double least_size, std::vector<std::complex<double>>& zeros);

}  // namespace pspm::inline numerics
