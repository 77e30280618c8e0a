#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "runtime/numerics/continuation/curve.hpp"
#include "runtime/numerics/continuation/scaling.hpp"
#include "runtime/numerics/continuation/step.hpp"

namespace pspm::inline continuation {

struct TraceOptions {
  Scaling scaling{};
  StepRules rules{};
  /// A coordinate that is zero at the start, if only to rounding. Like those that are exactly zero,
  /// it gets the scale over which it moves the others.
  std::optional<int> leaves_zero{};
  /// Sees each new point, the first one aside. False ends the curve there.
  std::function<bool(const CurvePoint&)> go_on{};
  /// A further limit on the step from a point.
  std::function<double(const CurvePoint&)> longest{};
  /// Makes a solution more accurate. It is applied to every `polish_every`th point.
  std::function<SolutionPtr(const SolutionPtr&)> polish{};
  int polish_every = 12;
};

enum class Ending : std::uint8_t {
  bound,           ///< At the limit of a range.
  closed,          ///< Back at its start.
  stopped,         ///< By `go_on`.
  runaway,         ///< A coordinate grows without bound while the free parameters stand still.
  short_of_bound,  ///< It nears the limit of a range, at which there seems to be no solution.
  stuck,           ///< No step succeeds, however short.
  too_long,        ///< After `most_curve_points`.
};

inline constexpr std::size_t most_curve_points = 3000;

struct Trace {
  Curve curve;
  Ending ending = Ending::bound;
};

/// The first point of a curve, facing the way in which a coordinate rises.
CurvePoint facing(const SolutionPtr& solution, const Scaling& scaling, int rising);

/// Follows a curve forward by pseudo-arclength continuation, with automatic steps. See Allgower &
/// Georg (1990), Numerical Continuation Methods.
///
///     const TraceOptions options{.scaling = {.axes = {{.low = -1, .high = 1}}}};
///     const Trace traced = trace(facing(solution, options.scaling, 0), options);
///
/// It passes folds and corners, and goes straight on where another curve crosses.
Trace trace(const CurvePoint& start, TraceOptions options);

}  // namespace pspm::inline continuation
