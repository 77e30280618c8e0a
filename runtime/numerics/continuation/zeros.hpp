#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "runtime/numerics/continuation/curve.hpp"
#include "runtime/numerics/continuation/roots.hpp"

/// Special points of a curve, as the zeros of test functions.
namespace pspm::inline continuation {

/// NaN where it has no value.
using CurveTest = std::function<double(const CurvePoint&)>;

struct Zero {
  CurvePoint point;
  double slope = 0;  ///< Of the test function by position, roughly.
  /// The test function changes sign there without passing through zero, or could not be followed.
  bool is_jump = false;
};

/// The test as a function of the position on the curve. Both must outlive it.
ScalarFunction along(const Curve& curve, const CurveTest& test);

/// The change of sign between two positions, to within `tolerance` of position.
std::optional<Zero> zero_between(const Curve& curve, const CurveTest& test, Sample a, Sample b,
                                 double tolerance);

/// Every change of sign, in order; also a pair between two points, if the values there hint at it.
/// A test that is zero all along a stretch has no zero there.
std::vector<Zero> zeros_of(const Curve& curve, const CurveTest& test, double tolerance);

/// Finds a zero again from a point near it: one that has been refined, or with a better test.
std::optional<CurvePoint> relocate_zero(const CurvePoint& start, const CurveTest& test,
                                        double slope, double tolerance);

/// The test for a fold: the part of the tangent that moves one coordinate.
CurveTest fold_test(int coordinate);

/// The points at which a coordinate turns back, corners included; also a pair within one step.
std::vector<Zero> turns_of(const Curve& curve, int coordinate, double tolerance);

/// The turns after which the coordinate goes back by more than `noise` times its size.
std::vector<Zero> folds_of(const Curve& curve, int coordinate, double tolerance, double noise);

}  // namespace pspm::inline continuation
