#pragma once

#include <functional>

#include "runtime/numerics/continuation/scaling.hpp"
#include "runtime/numerics/continuation/solution.hpp"

/// Where several tests are zero together, on a surface with any number of free parameters.
namespace pspm::inline continuation {

struct CommonZeros {
  /// Of like sizes, and NaN where they have no value.
  std::function<Eigen::VectorXd(const Solution&)> tests{};
  /// It has an axis for each free parameter.
  Scaling scaling{};
  double tolerance = 1e-8;  ///< Of the scaled distance from the true zero.
  /// Sees the coordinates at which a Newton step aims, and its scaled length. True ends the search.
  std::function<bool(const Eigen::VectorXd&, double)> is_pointless{};
};

struct CommonZero {
  SolutionPtr point{};  ///< Null if none was found.
  /// The length of the last Newton step. Noise in the tests can leave it above the tolerance.
  double error = 0;
  /// Instead, the point at which the end of a range stopped the search just short of a zero.
  SolutionPtr at_limit{};
};

/// With as many tests as free parameters: a zero within the ranges, by Newton's method in the
/// tangent plane. A step is halved until the next, with the same derivatives, would be shorter, so
/// the sizes of the tests do not matter.
CommonZero common_zero(const SolutionPtr& start, const CommonZeros& zeros);

/// Whether a zero is one of a continuum: there are others close by, on two opposite sides.
bool is_in_continuum(const SolutionPtr& zero, const CommonZeros& zeros);

/// With one test less: their curve, from a point near it, as `zero_curve` gives for a single test.
SolutionPtr common_zero_curve(const SolutionPtr& surface, const CommonZeros& zeros);

}  // namespace pspm::inline continuation
