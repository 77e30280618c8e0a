#include "runtime/studies/bifurcation/cycle_tracer.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <ranges>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/shooting/cycle.hpp"

namespace pspm::bifurcation {
namespace {

using shooting::amplitude_coordinate;
using shooting::period_coordinate;

/// A coarse lattice, and a first small swing, move the period by less than this share of itself,
/// and the parameter by less than this share of its size and range.
constexpr double near_hopf = 0.04;
/// A cycle may have arrived at another Hopf point below this share of its largest amplitude.
constexpr double shrunk = 0.12;
constexpr double vanished = 2e-3;
/// How often a branch that is stuck is taken up again with more nodes or pieces.
constexpr int most_attempts = 3;
constexpr std::size_t most_steps = 600;

double period_of(const CurvePoint& point) { return point.coordinates[period_coordinate]; }
double amplitude_of(const CurvePoint& point) { return point.coordinates[amplitude_coordinate]; }

bool is_near(const CurvePoint& point, const BranchPoint& hopf) {
  const double value = hopf.parameters[0];
  return std::abs((period_of(point) / period_at(hopf)) - 1) < near_hopf &&
         std::abs(point.coordinates[0] - value) < near_hopf * (std::abs(value) + point.scales[0]) &&
         present_members(*steady_of(point.solution)) == present_members(*hopf.state);
}

/// Nodes disturb a cycle a little in every period, so one that has them starts larger.
CurvePoint first_point(const BranchPoint& hopf, const DiagramWork& work) {
  constexpr double near_zero = 1e-2;  // of the range
  const Varied& varied = work.options->varied[0];
  const double usual = work.description->populations.empty() ? 0.01 : 0.05;
  for (const double share : {1.0, 0.3, 3.0, 0.05, 0.005}) {
    const SteadyStatePtr cycle = shooting::small_cycle(
        *hopf.state, {.frequency = hopf.frequency,
                      .parameter = varied.parameter,
                      .least_scale = near_zero * varied.range.scale_at(hopf.parameters[0]),
                      .swing = share * usual,
                      .tolerance = work.options->tolerance});
    if (!cycle) continue;
    CurvePoint point = facing(cycle, work.scaling(), amplitude_coordinate);
    if (point.tangent.allFinite() && is_near(point, hopf)) return point;
  }
  throw ComputationError("no small cycle was found beside it");
}

class CycleTracer {
 public:
  CycleTracer(const BranchRows& hopf_points, const DiagramWork& work)
      : hopf_points_(&hopf_points), work_(&work) {}

  CycleTrace run(CurvePoint start) {
    points_ = {start};
    Ending ending = Ending::stuck;
    std::vector<CurvePoint> points;
    for (int attempt = 1;; ++attempt) {
      const Trace traced = trace(start, options());
      if (!points.empty()) points.pop_back();
      for (CurvePoint point : traced.curve.points()) {
        point.position += start.position;
        points.push_back(std::move(point));
      }
      ending = traced.ending;
      const bool may_retry = ending == Ending::stuck && attempt < most_attempts;
      const SteadyStatePtr finer =
          may_retry ? shooting::finer_cycle(*steady_of(points.back().solution)) : nullptr;
      if (!finer) break;
      start = points.back().with(finer);
    }
    result_.branch.curve = Curve(std::move(points));
    result_.branch.last.ending = ending;
    if (result_.branch.last.member) cut_at_zero();
    if (ending != Ending::stopped) explain_end();
    return std::move(result_);
  }

 private:
  TraceOptions options() {
    TraceOptions options{.scaling = work_->scaling()};
    options.rules.noise = work_->options->tolerance;
    if (!work_->description->populations.empty()) {
      // Every point is dear to refine, and nodes leave a ripple on the curve.
      options.rules = {.noise = 1e-3, .turn = 0.3, .stride = 1.0 / 12};
    }
    options.go_on = [this](const CurvePoint& point) { return goes_on(point); };
    // At an amplitude of zero nothing fixes the period, so steps only near it.
    options.longest = [](const CurvePoint& point) {
      const double fall = -point.tangent[amplitude_coordinate];
      return fall > 0 ? 0.5 * amplitude_of(point) / fall : HUGE_VAL;
    };
    options.polish = [](const SolutionPtr& rough) -> SolutionPtr {
      const SteadyStatePtr cycle = as_steady(rough);
      const SteadyStatePtr finer =
          shooting::is_too_coarse(*cycle) ? shooting::finer_cycle(*cycle) : nullptr;
      return finer ? finer : cycle;
    };
    options.polish_every = 1;
    return options;
  }

  bool goes_on(const CurvePoint& point) {
    work_->sink->progress("following a cycle at " + work_->where(point.coordinates));
    points_.push_back(point);
    const SteadyStatePtr cycle = steady_of(point.solution);
    for (const Member member : present_members(*cycle)) {
      const int index = cycle->coordinate_of(member).value();
      if (point.coordinates[index] / points_[0].coordinates[index] > 0) continue;
      result_.branch.last.member = member;
      return false;
    }
    if (has_shrunk(point)) return false;
    if (period_diverges(point)) {
      result_.reason = "its period grows without bound";
    } else if (points_.size() == most_steps) {
      result_.reason = fmt::format("it has taken {} steps", most_steps);
      result_.is_lost = true;
    }
    return !result_.reason;
  }

  bool has_shrunk(const CurvePoint& point) {
    const double share =
        amplitude_of(point) / amplitude_of(std::ranges::max(points_, {}, amplitude_of));
    const bool is_small = share < shrunk || amplitude_of(point) < amplitude_of(points_[0]);
    if (!is_small || point.tangent[amplitude_coordinate] >= 0) return false;
    // On a parabola, half of the tangent's way to an amplitude of zero is left.
    const double aim = point.coordinates[0] - (0.5 * amplitude_of(point) * point.tangent[0] /
                                               point.tangent[amplitude_coordinate]);
    double least = HUGE_VAL;
    for (const BranchPoint& hopf : *hopf_points_) {
      const double miss = std::abs(hopf.parameters[0] - aim);
      if (!is_near(point, hopf) || miss >= least) continue;
      least = miss;
      result_.arrival = &hopf;
    }
    if (result_.arrival == nullptr && share < vanished) {
      result_.reason = "it shrinks to an equilibrium at which no Hopf point was found";
    }
    return result_.arrival != nullptr || result_.reason;
  }

  /// Whether the period has grown by a good share while the parameter has stood still. It does so
  /// in a canard too, but there the amplitude grows with it.
  [[nodiscard]] bool period_diverges(const CurvePoint& point) const {
    constexpr double growth = 1.25;
    const double value = point.coordinates[0];
    const double still =
        work_->options->tolerance * std::max(std::abs(value), 1e-2 * point.scales[0]);
    for (const CurvePoint& earlier : std::views::reverse(points_)) {
      if (std::abs(earlier.coordinates[0] - value) > still) break;
      if (period_of(point) > growth * period_of(earlier)) {
        return amplitude_of(point) < amplitude_of(earlier);
      }
    }
    return false;
  }

  void cut_at_zero() {
    Curve& curve = result_.branch.curve;
    const CurvePoint& outside = curve.points().back();
    const CurvePoint& inside = curve.points()[curve.points().size() - 2];
    const int index =
        steady_of(outside.solution)->coordinate_of(result_.branch.last.member.value()).value();
    const CurveTest density = [&](const CurvePoint& point) { return point.coordinates[index]; };
    const auto zero = zero_between(curve, density, {inside.position, density(inside)},
                                   {outside.position, density(outside)}, 1e-4);
    curve.cut_at(zero ? zero->point : inside);
  }

  void explain_end() {
    const BranchEnd& end_point = result_.branch.last;
    const CurvePoint& last = result_.branch.curve.points().back();
    result_.reason = reason_for(end_point, last, *work_);
    result_.is_lost = end_point.ending == Ending::stuck || end_point.ending == Ending::too_long;
    const double gain = period_of(last) / period_of(points_[0]);
    if (!result_.reason || gain < 2 || last.slope(period_coordinate) < std::abs(last.slope(0)))
      return;
    result_.reason = result_.is_lost
                         ? fmt::format(
                               "it cannot be followed further; its period has grown {:.3g} "
                               "times, and may diverge",
                               gain)
                         : "its period grows without bound";
  }

  const BranchRows* hopf_points_;
  const DiagramWork* work_;
  std::vector<CurvePoint> points_;  ///< All so far.
  CycleTrace result_;
};

}  // namespace

double period_at(const BranchPoint& hopf) { return 2 * std::numbers::pi / hopf.frequency; }

CycleTrace trace_cycle(const BranchPoint& hopf, const BranchRows& hopf_points,
                       const DiagramWork& work) {
  work.sink->progress("starting a cycle at " + work.where(hopf.state->coordinates()));
  return CycleTracer(hopf_points, work).run(first_point(hopf, work));
}

}  // namespace pspm::bifurcation
