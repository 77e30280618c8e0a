#pragma once

#include "runtime/numerics/continuation/trace.hpp"
#include "runtime/studies/evolution/strategy.hpp"

namespace pspm::evolution {

/// A singular strategy as another parameter changes. Its coordinates are those of the residents:
/// that parameter, the traits, and then the state.
struct StrategyCurve {
  Curve curve;
  bool is_complete = true;  ///< False if it could not be followed to a limit of a range.
};

/// The resident with those coordinates.
SteadyStatePtr with_free(const SteadyState& resident, const Traits& traits, int parameter,
                         const Axis& range);

/// Follows a strategy both ways, around turns, until it leaves a range or a density reaches zero.
StrategyCurve follow_strategy(const Strategy& start, const Traits& traits, int parameter,
                              const Axis& range, double tolerance);

/// The resident at a point of such a curve.
SteadyStatePtr resident_at(const CurvePoint& point);

}  // namespace pspm::evolution
