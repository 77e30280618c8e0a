#pragma once

#include <functional>

#include "runtime/numerics/continuation/scaling.hpp"
#include "runtime/numerics/continuation/solution.hpp"

/// Curves within a surface of solutions, which has two free parameters. Each is a `Solution` with
/// one free parameter and the surface's coordinates, so it is traced like any other curve.
namespace pspm::inline continuation {

/// NaN where it has no value.
using SurfaceTest = std::function<double(const Solution&)>;

struct ZeroSet {
  /// Makes a test that is smooth near a given point. Its sign may differ from point to point, so
  /// it can pick out an eigenvalue there, or an orientation.
  std::function<SurfaceTest(const Solution&)> test_near;
  Scaling scaling;
  double tolerance = 1e-8;  ///< Of the distance from the true curve.
  double noise = 0;         ///< Of the test's values, if it is more than rounding.
};

/// The curve on which a test is zero, from a point of the surface near it. Null if there is none.
/// A step predicts along the curve, and finds the zero across it by the secant method.
SolutionPtr zero_curve(const SolutionPtr& surface, const ZeroSet& zeros);

/// The curve on which a coordinate is zero, from a point of the surface near it.
SolutionPtr level_curve(const SolutionPtr& surface, int coordinate, const Scaling& scaling);

/// The point of the surface behind a point of such a curve.
SolutionPtr surface_of(const Solution& curve);

/// The test for folds: zero where the surface has a tangent that moves neither parameter.
SurfaceTest fold_test_near(const Solution& surface, const Scaling& scaling);

}  // namespace pspm::inline continuation
