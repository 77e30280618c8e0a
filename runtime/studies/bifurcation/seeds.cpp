#include "runtime/studies/bifurcation/seeds.hpp"

#include <algorithm>
#include <utility>

#include "runtime/steady/members.hpp"

namespace pspm::bifurcation {
namespace {

/// The scaled step from a crossing to a point that clearly lies on one curve and not the other.
constexpr double first_look = 0.02;
/// From there the branch is taken up again this near to the crossing.
constexpr double first_gap = 3e-3;

bool is_within(const CurvePoint& point, const Axis& range) {
  return range.low <= point.coordinates[0] && point.coordinates[0] <= range.high;
}

bool passes_through(const Curve& curve, const CurvePoint& point, double near) {
  return present_members(*as_steady(curve.points().front().solution)) ==
             present_members(*as_steady(point.solution)) &&
         curve.passes_through(point.coordinates, near);
}

std::vector<bool> present_parts(const CurvePoint& point) {
  std::vector<bool> present;
  for (const double part : as_steady(point.solution)->membership().parts())
    present.push_back(part != 0);
  return present;
}

/// Where an inflow starts from zero, the state without its population is no branch.
bool is_filled_at_once(const CurvePoint& point, const Axis& range) {
  const SteadyStatePtr state = as_steady(point.solution);
  const auto has_inflow = [&](Member member) {
    return member.kind == Member::Kind::population &&
           state->model()->description().populations[member.index].inflow;
  };
  const auto goes_on = [&](const CurvePoint& from) {
    constexpr double step = 1e-6;
    const double value = from.coordinates[0] + (step * from.tangent[0]);
    return range.low <= value && value <= range.high && from.ahead(step);
  };
  return std::ranges::any_of(absent_members(*state), has_inflow) && !goes_on(point) &&
         !goes_on(point.reversed());
}

}  // namespace

void Seeds::add(Seed seed, std::deque<Seed>& queue) const {
  if (!seed.rising && is_filled_at_once(seed.point, work_.options->varied[0].range)) return;
  const search::SearchOptions& search = work_.options->search;
  if (search.phase_count > 1 && !seed.rising) {
    seed.phases = search.phases(as_steady(seed.point.solution)).size();
  }
  queue.push_back(std::move(seed));
}

void Seeds::add_found(CurvePoint point) { add({.point = std::move(point)}, waiting_); }

void Seeds::add_junction(CurvePoint point, std::optional<Member> rising) {
  add({.point = std::move(point), .rising = rising}, fresh_);
}

void Seeds::add_exit(const CurvePoint& crossing, const CurvePoint& facing) {
  const double to_crossing = facing.across().dot(crossing.coordinates - facing.coordinates);
  // Where the curves cross at a small angle, the corrector has to go much further than the step.
  for (double length = first_look; length > first_look / 30; length /= 3) {
    const auto point = facing.ahead(to_crossing + length);
    if (!point || facing.length_of(point->coordinates - crossing.coordinates) > 4 * first_look) {
      continue;
    }
    const SteadyStatePtr state = as_steady(point->solution);
    if (metric_->is_non_negative(*state) && state->membership().least_part() >= 0) {
      add({.point = *point, .crossing = crossing}, fresh_);
    }
    return;
  }
}

std::optional<Seed> Seeds::next() {
  waiting_.insert(waiting_.begin(), fresh_.begin(), fresh_.end());
  fresh_.clear();
  while (!waiting_.empty()) {
    // A pitchfork is best located on the branch with the shorter period, so that goes first.
    const auto first = std::ranges::min_element(waiting_, {}, &Seed::phases);
    Seed seed = std::move(*first);
    waiting_.erase(first);
    if (!is_traced(seed)) return seed;
  }
  return std::nullopt;
}

bool Seeds::is_traced(const Seed& seed) const {
  const auto members = present_members(*as_steady(seed.point.solution));
  const double near = std::min(work_.sameness(), seed.crossing ? first_look / 40 : 1);
  // Two arms leave such a junction, so the junction itself does not tell which has been followed.
  if (seed.rising && metric_->is_signed(*seed.rising)) {
    const int index = *as_steady(seed.point.solution)->coordinate_of(*seed.rising);
    const auto is_on_this_side = [&](const CurvePoint& point) {
      return point.coordinates[index] * seed.point.tangent[index] > 0;
    };
    return std::ranges::any_of(traced_, [&](const Curve& curve) {
      return present_members(*as_steady(curve.points().front().solution)) == members &&
             is_on_this_side(curve.points()[curve.points().size() / 2]) &&
             curve.passes_through(seed.point.coordinates, near);
    });
  }
  // An infection that harms nobody leaves the coordinates as they are without it.
  const std::vector<bool> parts = present_parts(seed.point);
  return std::ranges::any_of(traced_, [&](const Curve& curve) {
    const auto is_alike = [&](const CurvePoint& point) {
      return !point.is_singular && present_parts(point) == parts;
    };
    return passes_through(curve, seed.point, near) &&
           (seed.rising || std::ranges::any_of(curve.points(), is_alike));
  });
}

std::size_t Seeds::count_through(const CurvePoint& point, double near) const {
  return std::ranges::count_if(
      traced_, [&](const Curve& curve) { return passes_through(curve, point, near); });
}

Branch Seeds::follow(const Seed& seed, const BranchTracer& tracer) const {
  if (seed.rising) return tracer.rise(seed.point, *seed.rising);
  if (!seed.crossing) return tracer.pass(seed.point);
  const double gap = seed.point.length_of(seed.point.coordinates - seed.crossing->coordinates);
  const CurvePoint start = seed.point.ahead(std::min(first_gap - gap, 0.0)).value_or(seed.point);
  if (!is_within(start, work_.options->varied[0].range)) return {};
  return tracer.leave(*seed.crossing, start);
}

}  // namespace pspm::bifurcation
