#pragma once

#include <complex>
#include <functional>
#include <optional>
#include <string>

#include "runtime/numerics/continuation/trace.hpp"
#include "runtime/steady/state_metric.hpp"
#include "runtime/studies/bifurcation/points.hpp"

/// The part of a curve of steady states that is within the ranges and not negative.
namespace pspm::bifurcation {

/// A point of a curve that is to be printed.
struct OutputPoint {
  CurvePoint point;
  PointKind kind = PointKind::regular;
  std::optional<Member> member{};  ///< The one that comes or goes at a branch point.
  SteadyStatePtr junction{};       ///< With that member present at density zero.
  double frequency = std::nan("");
  /// Whether the spectrum of those present is stable, where it has been looked at.
  std::optional<bool> holds{};
  std::optional<int> zero_variable{};  ///< The state of the environment that reaches zero here.
};

/// Why a branch goes no further.
struct BranchEnd {
  Ending ending = Ending::bound;
  std::optional<Member> member{};  ///< Its density is zero here.
  std::optional<int> variable{};   ///< A state of the environment that would turn negative.
  bool is_crossing = false;        ///< Another curve with the same members passes through here.
  bool rejoins = false;            ///< From here on it has been followed before.
  bool is_part_gone = false;       ///< A part of a population would turn negative.
  bool meets_real_axis = false;    ///< The critical pair of a Hopf or torus curve turns real.

  [[nodiscard]] bool is_branch_point() const { return member || is_crossing; }
};

struct Branch {
  Curve curve;
  BranchEnd first;
  BranchEnd last;
};

/// How one kind of curve is followed.
struct BranchTracer {
  DiagramWork work;
  const StateMetric* metric;
  /// The same point, checked on a finer discretisation. Never null.
  std::function<SolutionPtr(const SolutionPtr&)> refine;
  /// Above one, steps are shorter.
  double caution = 1;
  /// How far the points may scatter about the curve, if that is more than the tolerance.
  double scatter = 0;
  /// Whether a point lies on a branch that broke off. A branch that runs into one ends there.
  std::function<bool(const CurvePoint&)> is_known{};
  /// The known points at which curves cross. A branch that runs into one ends there.
  const std::vector<CurvePoint>* crossings = nullptr;

  /// Forward only, from the point at which a member has density zero.
  [[nodiscard]] Branch rise(const CurvePoint& start, Member member) const;
  /// Forward only, from a crossing by way of a point just beside it.
  [[nodiscard]] Branch leave(const CurvePoint& crossing, const CurvePoint& start) const;
  /// Both ways from any other point.
  [[nodiscard]] Branch pass(const CurvePoint& start) const;

  /// Refines a point, and brings one coordinate to a value. It keeps what it can if that fails.
  [[nodiscard]] CurvePoint pin(const CurvePoint& point, int coordinate, double value) const;
  /// The same for a point that has been refined to `fine`.
  [[nodiscard]] CurvePoint pin(const CurvePoint& point, const CurvePoint& fine, int coordinate,
                               double value) const;
  /// Refines a point, with a warning if the tolerance is not reached.
  [[nodiscard]] CurvePoint polish(const CurvePoint& point) const;
  /// Gives that warning for a refined point.
  void check(const CurvePoint& fine) const;
};

/// The largest relative change of a column.
double change_between(const SolutionPtr& rough, const SolutionPtr& fine);

/// The steady state at a point of a curve, or of a curve within a surface.
SteadyStatePtr steady_of(const SolutionPtr& solution);

/// The reason for an `end` row; nothing at the limit of a range, or where a loop closes.
std::optional<std::string> reason_for(const BranchEnd& end_point, const CurvePoint& point,
                                      const DiagramWork& work);

}  // namespace pspm::bifurcation
