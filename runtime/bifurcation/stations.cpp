#include "runtime/bifurcation/stations.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/continuation/zeros.hpp"
#include "runtime/equilibrium/members.hpp"

namespace pspm {
namespace {

/// Points nearer to each other than this scaled length add nothing to a picture.
constexpr double least_spacing = 0.025;
/// Between bifurcations that are nearer than this, the sign of an eigenvalue is not to be trusted.
constexpr double least_gap = 2e-4;
/// A point that is refined afterwards is first located to this scaled length.
constexpr double rough_precision = 1e-5;

/// A zero again, on a discretisation that has been checked there.
CurvePoint settled(const Zero& zero, const CurveTest& test, const Pilot& pilot, double precision) {
  const CurvePoint fine = pilot.polish(zero.point);
  CurvePoint point = settle(fine, test, zero.slope, precision).value_or(zero.point);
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
Station junction_at(const Zero& zero, Member member, const Pilot& pilot) {
  Station station{.point = zero.point, .kind = PointKind::branch, .member = member};
  const SteadyStatePtr joined = steady_of(zero.point.solution)->joined(member);
  if (!joined) return station;
  const int density = *joined->coordinate_of(member);
  const CurvePoint present = facing(joined, pilot.work.scaling(), density);
  station.junction = steady_of(pilot.pin(present, density, 0).solution);
  if (const SteadyStatePtr absent = station.junction->without(member)) {
    station.point = zero.point.with(absent);
  }
  return station;
}

}  // namespace

std::vector<Station> regular_stations(const Course& course) {
  const auto& points = course.curve.points();
  std::vector<Station> stations{{.point = points.front()}};
  for (std::size_t i = 1; i + 1 < points.size(); ++i) {
    const double room = std::min(points[i].position - stations.back().point.position,
                                 points.back().position - points[i].position);
    const double gap = points[i + 1].position - stations.back().point.position;
    // A curve that is short all in all is still drawn with some points.
    const double spacing =
        std::min(least_spacing, (points.back().position - points.front().position) / 30);
    if (room >= spacing || (room > spacing / 5 && gap > 3 * spacing)) {
      stations.push_back({.point = points[i]});
    }
  }
  if (points.size() > 1) stations.push_back({.point = points.back()});
  return stations;
}

std::vector<Station> fold_stations(const Course& course, const Pilot& pilot) {
  const DiagramWork& work = pilot.work;
  const double precision = work.precision(course.curve.points().back().coordinates);
  const Axis& range = work.options->varied[0].range;
  std::vector<Station> stations;
  for (const Zero& fold : folds_of(course.curve, 0, precision, work.options->tolerance)) {
    // At a smooth fold the parameter stands still, so only the others set the precision.
    const CurvePoint point =
        fold.is_jump ? fold.point : settled(fold, fold_test(0), pilot, work.options->tolerance / 3);
    if (point.coordinates[0] < range.low || point.coordinates[0] > range.high) continue;
    stations.push_back({.point = point, .kind = PointKind::fold});
  }
  return stations;
}

std::vector<Station> invasion_stations(const Course& course, const Pilot& pilot) {
  const CurvePoint& first = course.curve.points().front();
  const double tolerance = pilot.work.options->tolerance;
  std::vector<Station> stations;
  for (const Member member : absent_members(*steady_of(first.solution))) {
    const CurveTest invasion = [&](const CurvePoint& point) {
      return steady_of(point.solution)->invasion(member);
    };
    // A twin of a resident can neither invade nor be kept out, and its sign is noise.
    if (std::ranges::all_of(course.curve.points(), [&](const CurvePoint& point) {
          return std::abs(invasion(point)) < tolerance;
        })) {
      continue;
    }
    const double precision = pilot.work.precision(first.coordinates);
    for (const Zero& zero : zeros_of(course.curve, invasion, precision)) {
      stations.push_back(
          junction_at(sharpened(zero, course.curve, invasion, precision), member, pilot));
    }
  }
  return stations;
}

std::vector<Station> mark_stations(const Course& course, const Pilot& pilot) {
  std::vector<Station> stations;
  for (const Mark& mark : pilot.work.options->marks) {
    const CurveTest test = [&](const CurvePoint& point) {
      return (mark.of == Mark::Of::varied ? point.coordinates[mark.index]
                                          : steady_of(point.solution)->columns()[mark.index]) -
             mark.value;
    };
    for (const Zero& zero : zeros_of(course.curve, test, rough_precision)) {
      if (zero.is_jump) {
        pilot.work.sink->note(fmt::format("at {} a marked column jumps over its value",
                                          pilot.work.where(zero.point.coordinates)));
      } else if (mark.of == Mark::Of::varied) {
        stations.push_back({pilot.pin(zero.point, mark.index, mark.value), PointKind::mark});
      } else {
        const double precision = pilot.work.precision(zero.point.coordinates);
        stations.push_back({settled(zero, test, pilot, precision), PointKind::mark});
      }
    }
  }
  return stations;
}

std::vector<Station> gap_stations(const Course& course, const std::vector<Station>& stations) {
  std::vector<Station> between;
  for (std::size_t i = 0; i + 1 < stations.size(); ++i) {
    const double from = stations[i].point.position;
    const double to = stations[i + 1].point.position;
    if (!is_bifurcation(stations[i].kind) || !is_bifurcation(stations[i + 1].kind) ||
        to - from < least_gap) {
      continue;
    }
    if (const auto middle = course.curve.at((from + to) / 2)) between.push_back({.point = *middle});
  }
  return between;
}

void add_stations(std::vector<Station>& stations, const std::vector<Station>& more) {
  if (stations.size() < 2) return;
  stations.insert(stations.end() - 1, more.begin(), more.end());
  std::stable_sort(
      stations.begin() + 1, stations.end() - 1,
      [](const Station& a, const Station& b) { return a.point.position < b.point.position; });
}

}  // namespace pspm
