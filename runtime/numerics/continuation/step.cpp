#include "runtime/numerics/continuation/step.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

namespace pspm::inline continuation {
namespace {

using Eigen::VectorXd;

constexpr double refused_strain = 2;
/// A coordinate may fall by more than its own size, so that it can cross zero.
constexpr double longest_fall = 1.5;
/// Over a corner, the corrector may move this many times the step.
constexpr double corner_reach = 12;
/// A parameter's part of a tangent is not trusted below this.
constexpr double least_pace = 0.02;
constexpr std::size_t most_corner_planes = 4;

struct Bound {
  int axis = -1;
  double value = 0;
  double length = std::numeric_limits<double>::infinity();
};

/// The first limit of a range on the straight line from a point.
Bound first_bound(const CurvePoint& from, const VectorXd& direction, const Scaling& scaling) {
  Bound first;
  for (int i = 0; std::cmp_less(i, scaling.axes.size()); ++i) {
    // A curve that runs along a limit does not leave the range.
    if (std::abs(direction[i]) <= 1e-12 * from.scales[i]) continue;
    const double value = direction[i] > 0 ? scaling.axes[i].high : scaling.axes[i].low;
    const double length = (value - from.coordinates[i]) / direction[i];
    if (length < first.length) first = {.axis = i, .value = value, .length = length};
  }
  return first;
}

std::optional<Step> step_to(const CurvePoint& from, const Bound& bound, const Scaling& scaling) {
  auto to = from.moved_to(bound.axis, bound.value);
  if (!to) return std::nullopt;
  const VectorXd plane = VectorXd::Unit(from.coordinates.size(), bound.axis) /
                         std::copysign(from.scales[bound.axis], from.tangent[bound.axis]);
  Step step{
      .to = {to->solution, scaling.of(*to->solution), plane}, .plane = plane, .on_bound = true};
  step.to.coordinates[bound.axis] = bound.value;
  return step;
}

/// Predicts and corrects, and stays within the ranges.
std::optional<Step> solve_step(const CurvePoint& from, double length, const VectorXd& plane,
                               const Scaling& scaling) {
  const Bound ahead = first_bound(from, from.tangent, scaling);
  if (ahead.length <= 1.2 * length) return step_to(from, ahead, scaling);
  const SolutionPtr next = from.step(length, plane);
  if (!next) return std::nullopt;
  const Bound passed = first_bound(from, next->coordinates() - from.coordinates, scaling);
  if (passed.length < 1) {
    return passed.axis == ahead.axis && passed.value == ahead.value && ahead.length < 3 * length
               ? step_to(from, passed, scaling)
               : std::nullopt;
  }
  return Step{.to = {next, scaling.of(*next), plane}, .plane = plane};
}

/// The length by which noise can move a point.
double noise_length(const CurvePoint& point, const StepRules& rules) {
  return rules.noise * std::max(1.0, point.length_of(point.coordinates));
}

/// On a smooth arc the chord lies midway between the two tangents. It does not after a jump to a
/// neighbouring curve, or over an S, even if the tangents agree.
double strain_of(const CurvePoint& from, const CurvePoint& to, const StepRules& rules) {
  const VectorXd chord = to.coordinates - from.coordinates;
  const double length = from.length_of(chord);
  const VectorXd arriving = to.tangent / from.length_of(to.tangent);
  const double turn = from.length_of(arriving - from.tangent);
  const VectorXd midway =
      (from.tangent + arriving).eval() / from.length_of(from.tangent + arriving);
  const VectorXd off = chord - (length * midway);
  const double noise = noise_length(from, rules);
  // Steep curves lie close together, so the first parameter is also held to its own pace.
  const double pace = std::max(std::abs(from.tangent[0]), std::abs(arriving[0])) / from.scales[0];
  const double skew =
      std::max(from.length_of(off) - noise,
               (std::abs(off[0]) / from.scales[0] - noise) / (2 * pace + least_pace));
  const double skew_aimed_at = rules.turn * rules.turn / 2;
  const double counted = std::min(length, rules.growth / 3);
  const double by_skew = skew > 0 ? std::sqrt(skew / counted / skew_aimed_at) : 0;
  const double strain = std::max(turn / rules.turn, by_skew);
  return std::isnan(turn + skew) ? std::numeric_limits<double>::infinity() : strain;
}

}  // namespace

double longest_step(const CurvePoint& from, const Scaling& scaling, const StepRules& rules) {
  double longest = std::numeric_limits<double>::infinity();
  for (int i = 0; i < from.coordinates.size(); ++i) {
    const bool falls = from.coordinates[i] * from.tangent[i] < 0;
    const double other = falls ? longest_fall : rules.growth;
    const double limit = std::cmp_less(i, scaling.axes.size()) ? rules.stride : other;
    longest = std::min(longest, limit / std::abs(from.slope(i)));
  }
  return longest;
}

std::optional<Step> try_step(const CurvePoint& from, double length, const Scaling& scaling,
                             const StepRules& rules) {
  auto step = solve_step(from, length, from.across(), scaling);
  if (!step) return std::nullopt;
  step->strain = strain_of(from, step->to, rules);
  return step->strain <= refused_strain ? step : std::nullopt;
}

std::optional<Step> try_corner(const CurvePoint& from, double length, const Scaling& scaling,
                               const StepRules& rules) {
  std::vector<int> order(from.coordinates.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int i) { return -std::abs(from.slope(i)); });
  std::vector<VectorXd> planes{from.across()};
  for (const int i : order) {
    if (planes.size() > most_corner_planes || std::abs(from.slope(i)) < 1e-3) break;
    planes.emplace_back(VectorXd::Unit(from.coordinates.size(), i) /
                        std::copysign(from.scales[i], from.tangent[i]));
  }
  for (const VectorXd& plane : planes) {
    auto step = solve_step(from, length, plane, scaling);
    if (!step || !step->to.tangent.allFinite()) continue;
    const double moved = from.length_of(step->to.coordinates - from.coordinates);
    if (moved > (corner_reach * length) + noise_length(from, rules)) continue;
    step->strain = 0.5;
    return step;
  }
  return std::nullopt;
}

std::optional<CurvePoint> leap(const CurvePoint& from, int coordinate) {
  for (const double share : {0.002, 0.01, 0.04, 0.15}) {
    const double change = std::copysign(share * from.scales[coordinate], from.tangent[coordinate]);
    if (auto beyond = from.moved_to(coordinate, from.coordinates[coordinate] + change)) {
      return beyond;
    }
  }
  return std::nullopt;
}

}  // namespace pspm::inline continuation
