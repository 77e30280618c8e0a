#include "runtime/studies/bifurcation/output_points.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::bifurcation {
namespace {

/// Points nearer to each other than this scaled length add nothing to a picture.
constexpr double least_spacing = 0.025;
/// Between bifurcations that are nearer than this, the sign of an eigenvalue is not to be trusted.
constexpr double least_gap = 2e-4;
/// A point that is refined afterwards is first located to this scaled length.
constexpr double rough_precision = 1e-5;

/// A zero again, on a discretisation that has been checked there.
CurvePoint relocated(const Zero& zero, const CurveTest& test, const BranchTracer& tracer,
                     double precision) {
  const CurvePoint fine = tracer.polish(zero.point);
  CurvePoint point = relocate_zero(fine, test, zero.slope, precision).value_or(zero.point);
  point.position = zero.point.position;
  return point;
}

/// Lifetime offspring can be nearly a step, and the member can only be brought in on its flank.
Zero sharpened(const Zero& zero, const Curve& curve, const CurveTest& invasion, double precision) {
  constexpr double near_zero = 1e-2;
  constexpr double rounding = 1e-15;
  if (std::abs(invasion(zero.point)) < near_zero) return zero;
  const ScalarFunction function = along(curve, invasion);
  const double before = zero.point.position - (2 * precision);
  const double after = zero.point.position + (2 * precision);
  const Sample a{before, function(before)};
  const Sample b{after, function(after)};
  return a.value * b.value < 0 ? zero_between(curve, invasion, a, b, rounding).value_or(zero)
                               : zero;
}

/// With the member present, its density crosses zero smoothly even where its offspring do not.
std::optional<OutputPoint> junction_at(const Zero& zero, Member member,
                                       const BranchTracer& tracer) {
  OutputPoint output{.point = zero.point, .kind = PointKind::branch, .member = member};
  const SteadyStatePtr joined = steady_of(zero.point.solution)->membership().joined(member);
  if (!joined) return output;
  if (!tracer.work.sink->wants(joined)) return std::nullopt;
  const int density = *joined->coordinate_of(member);
  const CurvePoint present = facing(joined, tracer.work.scaling(), density);
  output.junction = steady_of(tracer.pin(present, density, 0).solution);
  if (const SteadyStatePtr absent = output.junction->membership().without(member)) {
    output.point = zero.point.with(absent);
  }
  return output;
}

}  // namespace

std::vector<OutputPoint> regular_points(const Branch& branch) {
  const auto& points = branch.curve.points();
  std::vector<OutputPoint> outputs{{.point = points.front()}};
  for (std::size_t i = 1; i + 1 < points.size(); ++i) {
    const double room = std::min(points[i].position - outputs.back().point.position,
                                 points.back().position - points[i].position);
    const double gap = points[i + 1].position - outputs.back().point.position;
    // A curve that is short all in all is still drawn with some points.
    const double spacing =
        std::min(least_spacing, (points.back().position - points.front().position) / 30);
    if (room >= spacing || (room > spacing / 5 && gap > 3 * spacing)) {
      outputs.push_back({.point = points[i]});
    }
  }
  if (points.size() > 1) outputs.push_back({.point = points.back()});
  return outputs;
}

std::vector<OutputPoint> fold_points(const Branch& branch, const BranchTracer& tracer) {
  const DiagramWork& work = tracer.work;
  const double precision = work.precision(branch.curve.points().back().coordinates);
  const Axis& range = work.options->varied[0].range;
  std::vector<OutputPoint> outputs;
  for (const Zero& fold : folds_of(branch.curve, 0, precision, work.options->tolerance)) {
    // At a smooth fold the parameter stands still, so only the others set the precision.
    const CurvePoint point =
        fold.is_jump ? fold.point
                     : relocated(fold, fold_test(0), tracer, work.options->tolerance / 3);
    if (point.coordinates[0] < range.low || point.coordinates[0] > range.high) continue;
    outputs.push_back({.point = point, .kind = PointKind::fold});
  }
  return outputs;
}

std::vector<OutputPoint> invasion_points(const Branch& branch, const BranchTracer& tracer) {
  const CurvePoint& first = branch.curve.points().front();
  const double tolerance = tracer.work.options->tolerance;
  std::vector<OutputPoint> outputs;
  for (const Member member : absent_members(*steady_of(first.solution))) {
    const CurveTest invasion = [&](const CurvePoint& point) {
      return steady_of(point.solution)->membership().invasion(member);
    };
    // A twin of a resident can neither invade nor be kept out, and its sign is noise.
    if (std::ranges::all_of(branch.curve.points(), [&](const CurvePoint& point) {
          return std::abs(invasion(point)) < tolerance;
        })) {
      continue;
    }
    const double precision = tracer.work.precision(first.coordinates);
    for (const Zero& zero : zeros_of(branch.curve, invasion, precision)) {
      const Zero sharp = sharpened(zero, branch.curve, invasion, precision);
      if (const auto junction = junction_at(sharp, member, tracer)) outputs.push_back(*junction);
    }
  }
  return outputs;
}

std::vector<OutputPoint> mark_points(const Branch& branch, const BranchTracer& tracer) {
  std::vector<OutputPoint> outputs;
  for (const Mark& mark : tracer.work.options->marks) {
    if (mark.of != Mark::Of::varied && mark.of != Mark::Of::column) continue;
    const CurveTest test = [&](const CurvePoint& point) {
      return (mark.of == Mark::Of::varied ? point.coordinates[mark.index]
                                          : steady_of(point.solution)->columns()[mark.index]) -
             mark.value;
    };
    for (const Zero& zero : zeros_of(branch.curve, test, rough_precision)) {
      if (zero.is_jump) {
        tracer.work.sink->note(fmt::format("at {} a marked column jumps over its value",
                                           tracer.work.where(zero.point.coordinates)));
      } else if (mark.of == Mark::Of::varied) {
        outputs.push_back({tracer.pin(zero.point, mark.index, mark.value), PointKind::mark});
      } else {
        const double precision = tracer.work.precision(zero.point.coordinates);
        outputs.push_back({relocated(zero, test, tracer, precision), PointKind::mark});
      }
    }
  }
  return outputs;
}

std::vector<OutputPoint> gap_points(const Branch& branch, const std::vector<OutputPoint>& outputs) {
  std::vector<OutputPoint> between;
  for (std::size_t i = 0; i + 1 < outputs.size(); ++i) {
    const double from = outputs[i].point.position;
    const double to = outputs[i + 1].point.position;
    if (!is_bifurcation(outputs[i].kind) || !is_bifurcation(outputs[i + 1].kind) ||
        to - from < least_gap) {
      continue;
    }
    if (const auto middle = branch.curve.at((from + to) / 2)) between.push_back({.point = *middle});
  }
  return between;
}

void add_points(std::vector<OutputPoint>& outputs, const std::vector<OutputPoint>& more) {
  if (outputs.size() < 2) return;
  outputs.insert(outputs.end() - 1, more.begin(), more.end());
  std::stable_sort(outputs.begin() + 1, outputs.end() - 1,
                   [](const OutputPoint& a, const OutputPoint& b) {
                     return a.point.position < b.point.position;
                   });
}

}  // namespace pspm::bifurcation
