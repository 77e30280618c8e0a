#pragma once

#include <functional>
#include <optional>

/// Zeros of a function of one number that is dear, a little noisy, and NaN where it fails.
namespace pspm::inline continuation {

using ScalarFunction = std::function<double(double)>;

struct Sample {
  double at = 0;
  double value = 0;
};

/// Narrows a change of sign between `a` and `b` to `tolerance`, and returns the sample nearest to
/// it. At a jump, or if the function fails inside the bracket, that sample's value is not small.
Sample bracketed_zero(const ScalarFunction& function, Sample a, Sample b, double tolerance);

/// The secant method from `start`, where the slope is about `slope`. Returns nothing if there is
/// no zero within `reach`.
std::optional<Sample> nearby_zero(const ScalarFunction& function, Sample start, double slope,
                                  double reach, double tolerance);

/// Three samples in order have one sign, and the middle one is nearest to zero. Returns a sample
/// of the other sign if the function dips through zero between them.
std::optional<Sample> hidden_dip(const ScalarFunction& function, Sample left, Sample middle,
                                 Sample right);

}  // namespace pspm::inline continuation
