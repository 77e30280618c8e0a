#include "runtime/simulation/integrator.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/simulation/births.hpp"

namespace pspm::simulation {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
/// The least step, as a share of the time: one that `t` still registers.
constexpr double least_step_share = 16 * std::numeric_limits<double>::epsilon();
/// A leap over a jump beyond which the model is not finite, in least steps.
constexpr double leap_size = 256;
/// A step may be stretched by this much to reach a stop.
constexpr double stretch = 1.1;
/// Fewer steps than this to a stop are made equal, so that none is wasted on a remainder.
constexpr double steps_made_equal = 8;

/// `Cohorts::relaxation` is measured once in so many steps.
constexpr int steps_to_relaxation = 32;

/// Jumps are located to this share of the step.
constexpr double jump_precision = 1e-11;
/// A first, rough location needs only to bring a new step's end close to the jump.
constexpr double rough_precision = 0.01;
/// The cubic is as good as a step of higher order within this share of the step from its ends.
constexpr double trusted_share = 0.04;
constexpr int most_retakes = 3;
/// A step that has missed something is cut to at least this share, and at most to the rest.
constexpr double least_cut = 0.05;

/// So many jumps in a row, each within this share of an ordinary step, are chatter.
constexpr int most_hasty_jumps = 500;
constexpr double hasty_share = 1e-7;
/// So many steps in a row, each below this many least steps, are stuck at a singularity.
constexpr int most_crawling_steps = 2 * most_hasty_jumps;
constexpr double crawling_step = 1024;

}  // namespace

Integrator::Integrator(Train& train)
    : train_(&train), system_(train), jacobian_(system_), stepper_(system_, jacobian_) {}

void Integrator::clear() {
  const double interval = train_->options.cohort_interval;
  system_.clear();
  control_ = StepControl(interval > 0 ? interval : infinity);
  hasty_jumps_ = crawling_steps_ = 0;
}

double Integrator::reach() const {
  if (control_.wanted() == 0) return train_->interval;
  return std::min(train_->interval, stretch * control_.wanted());
}

double Integrator::least_step() const {
  return least_step_share * std::max(std::abs(train_->time), control_.ordinary());
}

std::string Integrator::blockage() const {
  return fmt::format("{} grows or changes beyond all bounds", system_.fastest_variable());
}

double Integrator::plan(double room) {
  for (std::size_t p = 0; p < train_->populations.size(); ++p) {
    Cohorts& cohorts = train_->populations[p];
    if (train_->effort.steps % steps_to_relaxation == 0 && cohorts.has_segments() &&
        !cohorts.tracks.empty()) {
      jacobian_.find_relaxation(p, cohorts.relaxation);
    }
  }
  control_.prepare(jacobian_, room);
  double size = control_.wanted();
  const double steps = std::ceil(room / (stretch * size));
  if (steps <= steps_made_equal) size = room / steps;
  size = std::min(std::max(step_before_jumps(*train_, size), leap_size * least_step()), room);
  system_.aim(std::max(size, control_.ordinary()), control_.ordinary());
  // Ages and `t` then move on by the very same amount.
  return size < room ? (train_->time + size) - train_->time : size;
}

Integrator::Outcome Integrator::take(double size, bool is_first) {
  Interpolant& step = system_.step();
  const double least = std::min(least_step(), size);
  step.size = size;
  for (;;) {
    stop_if_asked();
    system_.start_watch();
    const double error = stepper_.attempt(control_.method(), step);
    if (error <= 1) {
      const auto stray = system_.stray();
      const auto open = stray ? std::nullopt : overstretched_interval(*train_, step.size);
      if ((!stray && !open) || step.size < leap_size * least) {
        if (is_first) control_.learn(size, step.size, error);
        return Outcome::moved;
      }
      if (open > step.size) return Outcome::needs_node;
      step.size *= std::clamp(stray ? *stray / step.size : 0.5, least_cut, 1 - least_cut);
    } else {
      if (step.size <= least) return Outcome::stuck;
      step.size = control_.shortened(step.size, error);
    }
    step.size = step.size > 2 * least ? (train_->time + step.size) - train_->time : least;
  }
}

/// `when x < 0 { survival = 0 }` must be reached, though `sqrt(x)` lets no step end beyond it.
bool Integrator::leap() {
  Interpolant& step = system_.step();
  step.size = leap_size * least_step();
  step.end = step.start;
  step.end_rates = step.start_rates;
  for (std::size_t i = 0; i < step.end.size(); ++i) step.end[i] += step.size * step.start_rates[i];
  system_.rates_ahead(step.size);
  return !Overruns(*train_, step.size).empty();
}

double Integrator::reach_jump(const Overruns& overruns) {
  const double time =
      overruns.locate(system_, system_.step(), jump_precision * system_.step().size, values_);
  const bool is_hasty =
      time < std::max(hasty_share * control_.ordinary(), leap_size * least_step());
  hasty_jumps_ = is_hasty ? hasty_jumps_ + 1 : 0;
  if (hasty_jumps_ > most_hasty_jumps) {
    throw ComputationError(fmt::format(
        "{}: at t = {:.6g} the solution is stuck on this threshold, because the rates on "
        "both sides lead back to it; replace the jump by a steep but smooth function, such as tanh",
        overruns.place().text(), train_->time));
  }
  return time;
}

void Integrator::finish(double size, double stop, const Values& values, PastStep* past) {
  if (past != nullptr) past->keep(*train_, system_.step());
  system_.accept(size, values);
  learn_distances(*train_, system_);
  train_->time = size >= stop - train_->time ? stop : train_->time + size;
  ++train_->effort.steps;
  crawling_steps_ = size < crawling_step * least_step() ? crawling_steps_ + 1 : 0;
  if (crawling_steps_ > most_crawling_steps) {
    throw ComputationError(fmt::format("{} at t = {:.6g}", blockage(), train_->time));
  }
}

Integrator::Outcome Integrator::step(double stop, PastStep* past) {
  const double room = stop - train_->time;
  Interpolant& step = system_.step();
  if (step.start.empty()) {
    step = {.size = room, .start = {}, .start_rates = {}, .end = {}, .end_rates = {}};
    system_.rates(room, step.end, step.end_rates);
    finish(room, stop, step.end, past);
    return Outcome::moved;
  }
  double size = plan(room);
  for (int retakes = 0;; ++retakes) {
    const Outcome taken = take(size, retakes == 0);
    if (taken == Outcome::needs_node) return taken;
    if (taken == Outcome::stuck) {
      if (!system_.has_failed()) return Outcome::stuck;
      if (!leap()) {
        system_.revisit_failure();
        return Outcome::blocked;
      }
      finish(step.size, stop, step.end, past);
      return Outcome::reached_jump;
    }
    const Overruns overruns(*train_, step.size);
    if (overruns.empty()) {
      hasty_jumps_ = step.size < hasty_share * control_.ordinary() ? hasty_jumps_ : 0;
      finish(step.size, stop, step.end, past);
      return Outcome::moved;
    }
    if (control_.method() != Method::fourth_order && retakes < most_retakes) {
      const double share = overruns.estimate() / step.size;
      if (share < 1 - trusted_share && share > trusted_share * trusted_share * trusted_share) {
        size = overruns.locate(system_, step, rough_precision * share * step.size, values_);
        size = std::min(size * (1 + rough_precision), step.size);
        continue;
      }
    }
    finish(reach_jump(overruns), stop, values_, past);
    return Outcome::reached_jump;
  }
}

}  // namespace pspm::simulation
