#include "runtime/studies/bifurcation/tracer.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/numerics/continuation/surface.hpp"
#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/studies/bifurcation/parameter_features.hpp"

namespace pspm::bifurcation {
namespace {

/// Pinning a refined point moves it by far less than this scaled length.
constexpr double pin_reach = 0.05;
/// A curve has arrived at a crossing that is this near, and this little to the side of its tangent.
constexpr double arrival_reach = 8e-3;
constexpr double arrival_miss = 1.5e-3;

/// One run forward from a point.
class Leg {
 public:
  explicit Leg(const BranchTracer& tracer) : tracer_(&tracer) {}

  Branch run(const CurvePoint& start, std::optional<int> leaves_zero) {
    const DiagramWork& work = tracer_->work;
    TraceOptions options{.scaling = work.scaling(), .leaves_zero = leaves_zero};
    outset_ = start.coordinates;
    if (leaves_zero) outset_[*leaves_zero] = start.tangent[*leaves_zero];
    options.rules.noise = noise();
    options.rules.turn /= tracer_->caution;
    options.rules.stride /= tracer_->caution;
    options.rules.growth /= tracer_->caution;
    options.go_on = [&](const CurvePoint& point) {
      work.sink->progress("following a branch at " + work.where(point.coordinates));
      ++count_;
      if (!negatives(point).empty()) return false;
      vanished_ = vanishing_member(point);
      is_wanted_ = work.sink->wants(point.solution);
      if (vanished_ || !is_wanted_) return false;
      arrival_ = crossing_reached(point);
      rejoins_ = arrival_ == nullptr && tracer_->is_known && tracer_->is_known(point);
      return arrival_ == nullptr && !rejoins_;
    };
    options.longest = [&, stride = options.rules.stride](const CurvePoint& point) {
      return std::min(step_before_crossing(point), step_before_feature(point, stride));
    };
    has_parts_ = steady_of(start.solution)->membership().least_part() > -noise();
    options.polish = [&](const SolutionPtr& rough) {
      SolutionPtr fine = tracer_->refine(rough);
      if (change_between(rough, fine) > noise()) doubts_.push_back(count_ + 1);
      return fine;
    };
    Trace traced = trace(start, std::move(options));
    Branch branch{.curve = std::move(traced.curve), .first = {}, .last = {.ending = traced.ending}};
    branch.last.rejoins = rejoins_;
    branch.last.member = vanished_;
    if (traced.ending == Ending::stopped && is_wanted_ && !vanished_ && arrival_ == nullptr &&
        !rejoins_)
      cut(branch);
    if (branch.curve.points().size() > 1) finish(branch);
    if (arrival_ != nullptr) {
      branch.curve.end_at_crossing(*arrival_);
      branch.last.is_crossing = true;
    }
    return branch;
  }

 private:
  struct Negative {
    BranchEnd end_point;
    CurveTest test;
  };

  [[nodiscard]] double noise() const {
    return std::max(tracer_->work.options->tolerance, tracer_->scatter);
  }

  /// Where a known crossing lies from a point: how far along its tangent, and how far off it.
  struct Bearing {
    const CurvePoint* crossing;
    double ahead;
    double aside;
  };

  [[nodiscard]] std::vector<Bearing> crossings_ahead(const CurvePoint& point) const {
    std::vector<Bearing> bearings;
    if (tracer_->crossings == nullptr) return bearings;
    const auto members = present_members(*steady_of(point.solution));
    for (const CurvePoint& crossing : *tracer_->crossings) {
      if (present_members(*steady_of(crossing.solution)) != members) continue;
      const Eigen::VectorXd offset = crossing.coordinates - point.coordinates;
      const double ahead = point.across().dot(offset);
      const double aside = point.length_of(offset - (ahead * point.tangent));
      if (aside < ahead) bearings.push_back({&crossing, ahead, aside});
    }
    return bearings;
  }

  /// Newton's method is singular at a crossing, so steps near it but do not pass.
  [[nodiscard]] double step_before_crossing(const CurvePoint& point) const {
    double longest = HUGE_VAL;
    for (const Bearing& bearing : crossings_ahead(point)) {
      longest = std::min(longest, std::max(0.8 * bearing.ahead, arrival_reach / 2));
    }
    return longest;
  }

  [[nodiscard]] double step_before_feature(const CurvePoint& point, double stride) const {
    const auto& varied = tracer_->work.options->varied;
    double longest = HUGE_VAL;
    for (int i = 0; std::cmp_less(i, varied.size()); ++i) {
      const double from = point.coordinates[i];
      const double to = std::clamp(from + std::copysign(stride * point.scales[i], point.slope(i)),
                                   varied[i].range.low, varied[i].range.high);
      const double share = smooth_share(*steady_of(point.solution), varied[i].parameter, from, to);
      if (share < 1)
        longest =
            std::min(longest, std::max(share * std::abs(to - from) / point.scales[i], stride / 20) /
                                  std::abs(point.slope(i)));
    }
    return longest;
  }

  /// A model that tells a few from none has no branch through density zero, which it only nears.
  [[nodiscard]] std::optional<Member> vanishing_member(const CurvePoint& point) {
    constexpr double vanished = 1e-9;
    const SteadyStatePtr state = steady_of(point.solution);
    peaks_ = peaks_.size() == 0 ? point.coordinates : peaks_.cwiseMax(point.coordinates);
    for (const Member member : present_members(*state)) {
      const int index = *state->coordinate_of(member);
      const double density = point.coordinates[index];
      if (density > 0 && density < vanished * peaks_[index] && point.slope(index) < -0.1 &&
          std::abs(point.slope(0)) < 1e3 * vanished)
        return member;
    }
    return std::nullopt;
  }

  [[nodiscard]] const CurvePoint* crossing_reached(const CurvePoint& point) const {
    for (const Bearing& bearing : crossings_ahead(point)) {
      if (bearing.ahead < arrival_reach && bearing.aside < arrival_miss) return bearing.crossing;
    }
    return nullptr;
  }

  /// What is below zero at a point.
  [[nodiscard]] std::vector<Negative> negatives(const CurvePoint& point) const {
    std::vector<Negative> found;
    const SteadyStatePtr state = steady_of(point.solution);
    for (const Member member : present_members(*state)) {
      const int index = *state->coordinate_of(member);
      // One that may have either sign keeps the one with which it sets out.
      const double sign = tracer_->metric->is_signed(member) && outset_[index] < 0 ? -1 : 1;
      if (sign * point.coordinates[index] >= 0) continue;
      found.push_back(
          {{.ending = Ending::stopped, .member = member},
           [index, sign](const CurvePoint& at) { return sign * at.coordinates[index]; }});
    }
    const auto& variables = tracer_->work.description->environment;
    for (int i = 0; std::cmp_less(i, variables.size()); ++i) {
      if (variables[i].stays_zero || !tracer_->metric->is_negative(*state, i)) continue;
      found.push_back({{.ending = Ending::stopped, .variable = i}, [i](const CurvePoint& at) {
                         return steady_of(at.solution)->environment()[i];
                       }});
    }
    const CurveTest least_part = [](const CurvePoint& at) {
      const Membership& membership = steady_of(at.solution)->membership();
      const double least = membership.least_part();
      double nearest = least;  // To zero; so that the test passes smoothly through it.
      for (const double part : membership.parts())
        nearest = part > 0 ? std::min(nearest, part) : nearest;
      return nearest;
    };
    if (has_parts_ && found.empty() && state->membership().least_part() < 0) {
      found.push_back({{.ending = Ending::stopped, .is_part_gone = true}, least_part});
    }
    return found;
  }

  /// Ends the curve where the first thing reaches zero.
  void cut(Branch& branch) {
    const auto& points = branch.curve.points();
    const CurvePoint& inside = points[points.size() - 2];
    const CurvePoint& outside = points.back();
    std::optional<CurvePoint> first;
    for (const auto& [end_point, test] : negatives(outside)) {
      const Sample before{inside.position, std::max(test(inside), 0.0)};
      const auto zero = zero_between(branch.curve, test, before, {outside.position, test(outside)},
                                     tracer_->work.precision(inside.coordinates));
      const CurvePoint& point = zero ? zero->point : inside;
      if (first && first->position <= point.position) continue;
      first = point;
      branch.last = end_point;
    }
    branch.curve.cut_at(*first);
  }

  /// Checks the last point, and every stretch at whose end a check moved a point too far.
  void finish(Branch& branch) {
    const auto& points = branch.curve.points();
    const CurvePoint last = points.back();
    const Ending ending = branch.last.ending;
    const auto fine = checked_end(last, branch.last);
    if (branch.last.ending == Ending::short_of_bound && ending == Ending::bound) {
      branch.curve.cut_at(points[points.size() - 2]);
    } else if (fine) {
      if (!branch.last.member && change_between(last.solution, fine->solution) > noise()) {
        doubts_.push_back(points.size() - 1);
      }
      branch.curve.cut_at(*fine);
    }
    for (const std::size_t doubt : doubts_) {
      for (std::size_t i = std::min(doubt, points.size() - 1); i-- > 1;) {
        const SolutionPtr rough = points[i].solution;
        branch.curve.replace(i, tracer_->refine(rough));
        if (change_between(rough, points[i].solution) <= noise() / 2) break;
      }
    }
  }

  /// A last point at zero that cannot be refined is none, and the curve then ends short of it.
  [[nodiscard]] std::optional<CurvePoint> checked_end(const CurvePoint& last,
                                                      BranchEnd& end_point) const {
    if (end_point.member) {
      return tracer_->pin(last, *steady_of(last.solution)->coordinate_of(*end_point.member), 0);
    }
    const auto& varied = tracer_->work.options->varied;
    for (int i = 0; end_point.ending == Ending::bound && std::cmp_less(i, varied.size()); ++i) {
      const double value = last.coordinates[i];
      if (value != varied[i].range.low && value != varied[i].range.high) continue;
      const CurvePoint fine = last.with(tracer_->refine(last.solution));
      if (value != 0 || steady_of(fine.solution)->error() < 1)
        return tracer_->pin(last, fine, i, value);
      end_point.ending = Ending::short_of_bound;
    }
    return std::nullopt;
  }

  const BranchTracer* tracer_;
  const CurvePoint* arrival_ = nullptr;
  bool rejoins_ = false;
  bool is_wanted_ = true;
  bool has_parts_ = false;  ///< No part was negative at the start, so none may turn so.
  std::optional<Member> vanished_;
  Eigen::VectorXd outset_;  ///< The coordinates just after the start.
  Eigen::VectorXd peaks_;
  std::size_t count_ = 0;            ///< Of the steps so far.
  std::vector<std::size_t> doubts_;  ///< The points that refining moved by more than the tolerance.
};

}  // namespace

Branch BranchTracer::rise(const CurvePoint& start, Member member) const {
  Branch branch = Leg(*this).run(start, steady_of(start.solution)->coordinate_of(member));
  branch.first = {.member = member};
  return branch;
}

Branch BranchTracer::leave(const CurvePoint& crossing, const CurvePoint& start) const {
  Branch branch = Leg(*this).run(start, std::nullopt);
  branch.curve.begin_at_crossing(crossing);
  branch.first = {.is_crossing = true};
  return branch;
}

Branch BranchTracer::pass(const CurvePoint& start) const {
  Branch forward = Leg(*this).run(start, std::nullopt);
  if (forward.last.ending == Ending::closed) return forward;
  const Branch backward = Leg(*this).run(start.reversed(), std::nullopt);
  if (forward.curve.points().size() == 1) {
    return {.curve = backward.curve, .first = forward.last, .last = backward.last};
  }
  return {
      .curve = Curve(backward.curve, forward.curve), .first = backward.last, .last = forward.last};
}

void BranchTracer::check(const CurvePoint& fine) const {
  if (const double error = steady_of(fine.solution)->error(); error > work.options->tolerance) {
    work.sink->warn(fmt::format("near {} the accuracy is about {:.1e}, not {:g}",
                                work.where(fine.coordinates), error, work.options->tolerance));
  }
}

CurvePoint BranchTracer::polish(const CurvePoint& point) const {
  CurvePoint fine = point.with(refine(point.solution));
  check(fine);
  return fine;
}

CurvePoint BranchTracer::pin(const CurvePoint& point, int coordinate, double value) const {
  return pin(point, point.with(refine(point.solution)), coordinate, value);
}

CurvePoint BranchTracer::pin(const CurvePoint& point, const CurvePoint& fine, int coordinate,
                             double value) const {
  check(fine);
  auto pinned = fine.moved_to(coordinate, value);
  if (!pinned || point.length_of(pinned->coordinates - point.coordinates) > pin_reach) return point;
  pinned->position = point.position;
  pinned->normal = point.normal;
  return *pinned;
}

double change_between(const SolutionPtr& rough, const SolutionPtr& fine) {
  const auto before = steady_of(rough)->columns();
  const auto after = steady_of(fine)->columns();
  double largest = 0;
  for (std::size_t i = 0; i < after.size(); ++i) {
    if (after[i] != 0) largest = std::fmax(largest, std::abs((before[i] / after[i]) - 1));
  }
  return largest;
}

SteadyStatePtr steady_of(const SolutionPtr& solution) {
  const SteadyStatePtr state = as_steady(solution);
  return state ? state : as_steady(surface_of(*solution));
}

std::optional<std::string> reason_for(const BranchEnd& end_point, const CurvePoint& point,
                                      const DiagramWork& work) {
  if (end_point.member) {
    return fmt::format("the density of '{}' reaches zero",
                       name_of(*end_point.member, *work.description));
  }
  if (end_point.variable) {
    return fmt::format("'{}' would turn negative",
                       work.description->environment[*end_point.variable].initial.label.name);
  }
  if (end_point.is_part_gone) return "a part of a population would turn negative";
  if (end_point.rejoins) return "it runs into a branch that broke off near there";
  switch (end_point.ending) {
    case Ending::runaway:
      return std::abs(point.slope(0)) < 1e-12 && work.options->varied.size() == 1
                 ? "it runs off to infinity at this one value: nothing limits the density"
                 : "it runs off to infinity";
    case Ending::short_of_bound:
      if (end_point.meets_real_axis) return "the critical pair of eigenvalues turns real";
      return "it nears the end of the range, but the model is degenerate there";
    case Ending::stuck:
      if (end_point.meets_real_axis) return "the critical pair of eigenvalues turns real";
      return "it cannot be followed further; a rate may jump there, or cease to have a value";
    case Ending::too_long:
      return fmt::format("it has taken {} steps", most_curve_points);
    default:
      return std::nullopt;
  }
}

}  // namespace pspm::bifurcation
