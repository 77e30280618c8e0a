#pragma once

#include <optional>

#include "runtime/numerics/continuation/curve.hpp"
#include "runtime/numerics/continuation/scaling.hpp"

/// One step of pseudo-arclength continuation, and the guards against a jump to another curve.
namespace pspm::inline continuation {

struct StepRules {
  /// How far a solution may be off, relatively. Nothing smaller counts against a step.
  double noise = 1e-8;
  /// The turn of the tangent, in radians, that a step aims at. Twice that is refused.
  double turn = 0.16;
  /// The largest step of a free parameter, as a share of its range.
  double stride = 1.0 / 24;
  /// The largest growth of any other coordinate, as a multiple of its scale.
  double growth = 1;
};

/// A step this short may turn by any angle: that is how corners are passed.
inline constexpr double corner_step = 1e-3;

struct Step {
  CurvePoint to;
  Eigen::VectorXd plane;  ///< The normal of the plane that the corrector kept to.
  /// How much of what the rules aim at it used up: 1 is just right, and above 2 too much.
  double strain = 0;
  bool on_bound = false;  ///< It ends on the limit of a range.
};

double longest_step(const CurvePoint& from, const Scaling& scaling, const StepRules& rules);

/// Steps `length` forward, or to the limit of a range if that is nearer. Returns nothing if the
/// corrector fails, or if the new point may lie on another curve.
std::optional<Step> try_step(const CurvePoint& from, double length, const Scaling& scaling,
                             const StepRules& rules);

/// A short step over a corner or a very sharp fold. It holds one coordinate after another, since
/// the plane across the tangent misses a curve that turns by more than a right angle.
std::optional<Step> try_corner(const CurvePoint& from, double length, const Scaling& scaling,
                               const StepRules& rules);

/// Where a curve breaks off: a point on whatever curve lies beyond, further on in one coordinate.
std::optional<CurvePoint> leap(const CurvePoint& from, int coordinate);

}  // namespace pspm::inline continuation
