#include "runtime/studies/evolution/course.hpp"

#include <fmt/format.h>

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/numerics/stiff_step.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/studies/evolution/atlas.hpp"
#include "runtime/studies/evolution/strategy.hpp"

namespace pspm::evolution {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Besides those that end at a row.
constexpr int most_steps = 5000;
/// Moves of the traits, as shares of their ranges: the longest step, which sees no less than the
/// search for strategies does; and those after which the Jacobian and the discretisation are
/// renewed.
constexpr double longest_move = 0.05;
constexpr double jacobian_lasts = 0.02;
constexpr double mesh_lasts = 0.15;
constexpr double path_spacing = 0.005;
/// The resident stays this far inside a range, since the model may have no value beyond.
constexpr double inset = 1e-12;
/// Near a fold the state changes at least so many times as fast as the traits.
constexpr double steep = 10;

class Follower {
 public:
  Follower(const SteadyState& start, const Traits& traits, double tolerance)
      : traits_(traits),
        count_(std::ssize(traits)),
        widths_(widths_of(traits)),
        tolerance_(tolerance),
        low_(count_),
        high_(count_),
        now_{0, values_in(start, traits), refined_with_free(start, traits, tolerance)},
        refined_at_(now_.values) {
    for (int i = 0; i < count_; ++i) release(i);
    rates_ = rates_among(*now_.resident);
    if (!rates_.allFinite())
      throw ComputationError(fmt::format("the selection gradient has no value at {}", where()));
  }

  Course run(std::span<const double> times) {
    end_ = times.back();
    course_.path.push_back(now_);
    for (const double time : times) {
      --steps_;
      while (now_.time < time && course_.is_complete) {
        if (const Job* job = Job::current()) job->progress(now_.time / end_, where());
        step_toward(time);
      }
      if (!course_.is_complete) break;
      course_.rows.push_back(now_);
    }
    return std::move(course_);
  }

 private:
  [[nodiscard]] const Description& model() const { return now_.resident->model()->description(); }
  [[nodiscard]] std::string where() const { return describe(model(), traits_, now_.values); }
  [[nodiscard]] double share_of(const VectorXd& change) const {
    return change.cwiseQuotient(widths_).lpNorm<Eigen::Infinity>();
  }
  /// What one step may add to the error of each trait.
  [[nodiscard]] VectorXd errors() const {
    return tolerance_ / 10 * scales_at(now_.values, traits_);
  }

  void release(int trait) {
    low_[trait] = traits_[trait].range.low;
    high_[trait] = traits_[trait].range.high;
  }

  [[nodiscard]] VectorXd rates_among(const SteadyState& resident) const {
    VectorXd rates = VectorXd::Zero(count_);
    for (int i = 0; i < count_; ++i) {
      if (!resident.coordinate_of(traits_[i].owner())) continue;
      rates[i] = resident.selection().birth_rate(traits_[i].population) *
                 traits_[i].gradient_among(resident);
    }
    return rates;
  }

  [[nodiscard]] SteadyStatePtr resident_at(VectorXd values) const {
    for (int i = 0; i < count_; ++i) {
      const double margin = inset * widths_[i];
      values[i] =
          std::clamp(values[i], traits_[i].range.low + margin, traits_[i].range.high - margin);
    }
    try {
      return carried_to(now_.resident, traits_, values);
    } catch (const ComputationError&) {
      return nullptr;
    }
  }

  [[nodiscard]] VectorXd rates_at(const VectorXd& values) const {
    const SteadyStatePtr resident = resident_at(values);
    return resident ? rates_among(*resident) : VectorXd::Constant(count_, NAN);
  }

  [[nodiscard]] VectorXd within_limits(const VectorXd& values) const {
    return values.cwiseMax(low_).cwiseMin(high_);
  }

  /// A trait that starts a step at a limit moves only inward. Any other may overshoot, so that its
  /// rate has no jump, and is put back afterwards.
  [[nodiscard]] VectorXd held_back(VectorXd rates, const VectorXd& values) const {
    for (int i = 0; i < count_; ++i) {
      if (std::max(now_.values[i], values[i]) <= low_[i]) rates[i] = std::max(rates[i], 0.0);
      if (std::min(now_.values[i], values[i]) >= high_[i]) rates[i] = std::min(rates[i], 0.0);
    }
    return rates;
  }

  /// By differences toward where the traits came from, since a fold may lie ahead.
  void renew_jacobian(const VectorXd& moving) {
    const double share = std::clamp(std::sqrt(tolerance_) / 10, 1e-5, 1e-3);
    jacobian_.setZero(count_, count_);
    for (int i = 0; i < count_; ++i) {
      if (moving[i] == 0) continue;
      const double back = -std::copysign(share * traits_[i].scale_at(now_.values[i]), moving[i]);
      for (const double change : {back, -back}) {
        const VectorXd beside = now_.values + (change * VectorXd::Unit(count_, i));
        if (beside != within_limits(beside)) continue;
        const VectorXd column = (rates_at(beside) - rates_) / change;
        if (!column.allFinite()) continue;
        jacobian_.col(i) = (moving.array() == 0).select(0, column);
        break;
      }
    }
    jacobian_at_ = now_.values;
    resting_ = moving.array() == 0;
  }

  /// Lets each member die out that would do so within the tolerance. Returns the time until the
  /// next may.
  double time_to_extinction(const VectorXd& moving) {
    const VectorXd changes = slopes_of(*now_.resident, count_) * moving;
    double soonest = HUGE_VAL;
    for (const Member member : present_members(*now_.resident)) {
      const int density = now_.resident->coordinate_of(member).value();
      const double time = -now_.resident->coordinates()[density] / changes[density];
      if (!(time >= 0)) continue;
      if ((time * moving.cwiseAbs().array() <= errors().array()).all()) {
        let_die(member);
        return 0;
      }
      soonest = std::min(soonest, time);
    }
    return soonest;
  }

  void let_die(Member member) {
    const SteadyStatePtr rest = now_.resident->membership().without(member);
    course_.notes.push_back(fmt::format("extinction: '{}' has died out by t = {:.4g}, at {}",
                                        name_of(member, model()), now_.time, where()));
    if (!rest) {
      give_up("no steady state was found without it");
      return;
    }
    now_.resident = rest;
    rates_ = rates_among(*rest);
    jacobian_at_.resize(0);
  }

  void give_up(const std::string& reason) {
    course_.warnings.push_back(
        fmt::format("the rows end at t = {:.6g}, at {}: {}", now_.time, where(), reason));
    course_.is_complete = false;
  }

  void lose_resident(const VectorXd& moving) {
    const VectorXd changes = slopes_of(*now_.resident, count_) * moving;
    const double fastest = changes.cwiseQuotient(now_.resident->scales())
                               .tail(changes.size() - count_)
                               .lpNorm<Eigen::Infinity>();
    if (fastest < steep * share_of(moving)) {
      give_up("the resident cannot be followed further");
      return;
    }
    course_.notes.push_back(
        fmt::format("at t = {:.6g} the traits reach a fold, at {}, where the resident is lost",
                    now_.time, where()));
    course_.is_complete = false;
  }

  /// Whether selection pushes a trait back from both sides, within a few errors of its value.
  [[nodiscard]] bool is_cornered(int trait) const {
    const VectorXd aside = 5 * errors()[trait] * VectorXd::Unit(count_, trait);
    return rates_at(now_.values + aside)[trait] < 0 && rates_at(now_.values - aside)[trait] > 0;
  }

  /// In a corner of fitness a rate jumps through zero, and steps would go to and fro for ever.
  void hold_in_corners(const VectorXd& change, const VectorXd& former_rates) {
    const VectorXd smooth = jacobian_.cwiseAbs() * change.cwiseAbs();
    for (int i = 0; i < count_; ++i) {
      if (low_[i] == high_[i]) {
        if (!change.isZero(0) && !is_cornered(i)) release(i);
      } else if (rates_[i] * former_rates[i] < 0 && std::abs(rates_[i]) > 10 * smooth[i] &&
                 is_cornered(i)) {
        low_[i] = high_[i] = now_.values[i];
      }
    }
  }

  /// False if there is no resident there.
  bool arrive(double time, const VectorXd& values) {
    SteadyStatePtr resident = resident_at(values);
    if (resident && share_of(values - refined_at_) > mesh_lasts) {
      resident = refined_with_free(*resident, traits_, tolerance_);
      refined_at_ = values;
    }
    if (!resident) return false;
    VectorXd rates = resident == now_.resident ? rates_ : rates_among(*resident);
    if (!rates.allFinite()) return false;
    const VectorXd change = values - now_.values;
    now_ = {time, values, resident};
    const Course::Moment& kept =
        course_.path[course_.path.size() - std::min<std::size_t>(2, course_.path.size())];
    if (course_.path.size() > 1 && share_of(values - kept.values) < path_spacing)
      course_.path.pop_back();
    course_.path.push_back(now_);
    hold_in_corners(change, std::exchange(rates_, std::move(rates)));
    return true;
  }

  /// Whether all that is left to go, by one implicit step to the end, is far below the errors.
  [[nodiscard]] bool has_settled(const VectorXd& moving) const {
    const MatrixXd implicit = (MatrixXd::Identity(count_, count_) / (end_ - now_.time)) - jacobian_;
    return (10 * implicit.partialPivLu().solve(moving).array().abs() < errors().array()).all();
  }

  void step_toward(double time) {
    if (++steps_ > most_steps) {
      give_up(fmt::format("it has taken {} steps", most_steps));
      return;
    }
    const VectorXd moving = held_back(rates_, now_.values);
    if (moving.isZero(0)) {
      now_.time = time;
      return;
    }
    const double lifetime = time_to_extinction(moving);
    if (lifetime == 0) return;
    if (jacobian_at_.size() == 0 || share_of(now_.values - jacobian_at_) > jacobian_lasts ||
        (resting_ != (moving.array() == 0)).any() || (has_failed_ && jacobian_at_ != now_.values))
      renew_jacobian(moving);
    // An implicit step that is too long would damp what grows.
    const double growth = std::max(jacobian_.eigenvalues().real().maxCoeff(), 0.0);
    if (growth == 0 && has_settled(moving)) {
      now_.time = time;
      return;
    }
    length_ = std::min({length_, longest_move / share_of(moving), 0.9 * lifetime, 0.5 / growth});
    const bool is_last = now_.time + (1.05 * length_) >= time;
    const double length = is_last ? time - now_.time : length_;
    const StiffStep step = stiff_step(
        {.rates = [&](const VectorXd& at) { return held_back(rates_at(within_limits(at)), at); },
         .start = now_.values,
         .first_rates = moving,
         .jacobian = jacobian_,
         .errors = errors()},
        length);
    has_failed_ =
        !step.end || !arrive(is_last ? time : now_.time + length, within_limits(*step.end));
    if (!has_failed_) {
      length_ = length < length_ ? std::max(length_, step.next_length) : step.next_length;
      return;
    }
    length_ = step.end ? length / 3 : step.next_length;
    const double least_move = std::clamp(tolerance_ / 10, 1e-7, 1e-5);
    if ((step.end || step.met_no_rates) && length * share_of(moving) < least_move)
      lose_resident(moving);
  }

  Traits traits_;
  Eigen::Index count_;
  VectorXd widths_;
  double tolerance_;
  VectorXd low_;  ///< The ends of each range, or twice the value of a trait in a corner.
  VectorXd high_;
  Course::Moment now_;
  VectorXd rates_;  ///< Now, before any is held back.
  VectorXd refined_at_;
  MatrixXd jacobian_;
  VectorXd jacobian_at_;
  Eigen::Array<bool, Eigen::Dynamic, 1> resting_;  ///< The traits that the Jacobian leaves out.
  double end_ = 0;
  double length_ = HUGE_VAL;
  int steps_ = 0;
  bool has_failed_ = false;  ///< The latest step.
  Course course_;
};

}  // namespace

Course follow_course(const SteadyState& start, const Traits& traits, std::span<const double> times,
                     double tolerance) {
  return Follower(start, traits, tolerance).run(times);
}

std::vector<std::string> outlook(const Course& course, const Traits& traits, double tolerance) {
  constexpr double close = 0.1;  // of the ranges
  const auto& [time, values, resident] = course.rows.back();
  const Description& model = resident->model()->description();
  std::vector<std::string> notes;
  Traits free;
  std::vector<int> indices;
  for (int i = 0; i < std::ssize(traits); ++i) {
    if (!resident->coordinate_of(traits[i].owner())) continue;
    if (traits[i].range.low < values[i] && values[i] < traits[i].range.high) {
      free.push_back(traits[i]);
      indices.push_back(i);
    } else {
      notes.push_back(fmt::format("selection holds {}, at an end of its range",
                                  describe(model, {traits[i]}, values.segment(i, 1))));
    }
  }
  const auto strategy =
      free.empty() ? std::nullopt : strategy_near(*resident, free, std::max(tolerance, 1e-4));
  if (!strategy || !strategy->kind || strategy->hessian.value < 0) return notes;
  const VectorXd point = values_in(*strategy->resident, free);
  const auto distance_from = [&](const VectorXd& all) {
    return (all(indices) - point).cwiseQuotient(widths_of(free)).norm();
  };
  // Unequal birth rates can lead to a point that others would leave.
  const bool attracts = strategy->kind == StrategyKind::branching ||
                        distance_from(values) < distance_from(course.path[0].values) / 10;
  if (attracts && distance_from(values) < close) {
    notes.push_back(
        fmt::format("the traits approach a branching point, at {}; there a population may split "
                    "in two, which the rows do not follow",
                    describe(model, free, point)));
  }
  return notes;
}

}  // namespace pspm::evolution
