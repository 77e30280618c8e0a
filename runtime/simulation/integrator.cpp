#include "runtime/simulation/integrator.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/model/errors.hpp"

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

/// Jumps are located to this share of the step.
constexpr double jump_precision = 1e-11;
/// A first, rough location needs only to bring a new step's end close to the jump.
constexpr double rough_precision = 0.01;
/// The cubic is as good as a step of higher order within this share of the step from its ends.
constexpr double trusted_share = 0.04;
constexpr int most_retakes = 3;

/// So many jumps in a row, each within this share of an ordinary step, are chatter.
constexpr int most_hasty_jumps = 500;
constexpr double hasty_share = 1e-7;
/// So many steps in a row, each below this many least steps, are stuck at a singularity.
constexpr int most_crawling_steps = 2 * most_hasty_jumps;
constexpr double crawling_step = 1024;

}  // namespace

Integrator::Integrator(Train& train) : train_(&train), system_(train), stepper_(system_) {}

void Integrator::clear() {
  const double interval = train_->options.cohort_interval;
  system_.clear();
  pace_ = Pace(interval > 0 ? interval : infinity);
  hasty_jumps_ = crawling_steps_ = 0;
  recording_ = nullptr;
  replaying_ = nullptr;
}

void Integrator::record(StepLog& log) {
  log.steps.clear();
  recording_ = &log;
}

void Integrator::replay(const StepLog& log) {
  replaying_ = &log;
  replayed_ = 0;
}

double Integrator::reach() const {
  const double interval = train_->options.cohort_interval;
  if (pace_.wanted() == 0 || replaying_ != nullptr || recording_ != nullptr) return interval;
  return std::min(interval, stretch * pace_.wanted());
}

double Integrator::least_step() const {
  return least_step_share * std::max(std::abs(train_->time), pace_.ordinary());
}

std::string Integrator::blockage() const {
  return fmt::format("{} grows or changes beyond all bounds", system_.fastest_variable());
}

void Integrator::follow_log(Stepper::Request& request, double room) {
  if (replayed_ == replaying_->steps.size()) {
    replaying_ = nullptr;
    return;
  }
  const StepLog::Step& logged = replaying_->steps[replayed_];
  request.method = static_cast<Method>(logged.method);
  request.size = std::min(logged.size * (logged.cut_short ? stretch : 1), room);
}

Stepper::Request Integrator::plan(double room, double longest) {
  Stepper::Request request;
  pace_.prepare(system_, room);
  if (replaying_ != nullptr) follow_log(request, room);
  if (replaying_ == nullptr) {
    double size = std::min(pace_.wanted(), longest);
    const double steps = std::ceil(room / (stretch * size));
    if (steps <= steps_made_equal) size = room / steps;
    request.size =
        std::min(std::max(step_before_jumps(*train_, size), leap_size * least_step()), room);
    request.method = pace_.method();
  }
  // Ages and `t` then move on by the very same amount.
  if (request.size < room) request.size = (train_->time + request.size) - train_->time;
  if (request.method == Method::implicit) request.jacobian = pace_.jacobian(system_);
  request.values = system_.start_values();
  request.rates = system_.start_rates();
  request.least_size = least_step();
  system_.aim(std::max(request.size, pace_.ordinary()), pace_.ordinary(), replaying_ == nullptr);
  return request;
}

void Integrator::note(const Stepper::Request& request, double size, bool cut_short) {
  if (recording_ != nullptr) {
    recording_->steps.push_back({.size = size,
                                 .cut_short = cut_short,
                                 .method = static_cast<std::uint8_t>(request.method)});
  }
  if (replaying_ != nullptr && replaying_->steps[replayed_++].cut_short != cut_short) {
    replaying_ = nullptr;
  }
}

void Integrator::interpolate(double size, std::span<const double> end) {
  interpolant_.size = size;
  interpolant_.start.assign(system_.start_values().begin(), system_.start_values().end());
  interpolant_.start_rates.assign(system_.start_rates().begin(), system_.start_rates().end());
  interpolant_.end.assign(end.begin(), end.end());
  interpolant_.end_rates.resize(end.size());
  system_.gather(end.data(), interpolant_.end_rates.data());
}

/// `when x < 0 { survival = 0 }` must be reached, though `sqrt(x)` lets no step end beyond it.
std::optional<Stepper::Result> Integrator::leap() {
  const double size = leap_size * least_step();
  values_.assign(system_.start_values().begin(), system_.start_values().end());
  for (std::size_t i = 0; i < values_.size(); ++i) values_[i] += size * system_.start_rates()[i];
  Values rates(values_.size());
  system_.rates(size, values_.data(), rates.data());
  if (Overruns(*train_, size).empty()) return std::nullopt;
  return Stepper::Result{.size = size, .error = 0, .values = values_};
}

double Integrator::reach_jump(const Overruns& overruns, double size) {
  const double time = overruns.locate(system_, interpolant_, jump_precision * size, values_);
  const bool is_hasty = time < std::max(hasty_share * pace_.ordinary(), leap_size * least_step());
  hasty_jumps_ = is_hasty ? hasty_jumps_ + 1 : 0;
  if (hasty_jumps_ > most_hasty_jumps) {
    throw ComputationError(fmt::format(
        "{}: at t = {:.6g} the solution is stuck on this threshold, because the rates on both "
        "sides "
        "lead back to it; replace the jump by a steep but smooth function, such as tanh",
        overruns.place().text(), train_->time));
  }
  return time;
}

void Integrator::finish(double size, double stop, std::span<const double> values, PastStep* past) {
  if (past != nullptr) past->keep(*train_, interpolant_);
  system_.accept(size, values);
  learn_distances(*train_, size);
  train_->time = size >= stop - train_->time ? stop : train_->time + size;
  ++train_->effort.steps;
  crawling_steps_ = size < crawling_step * least_step() ? crawling_steps_ + 1 : 0;
  if (crawling_steps_ > most_crawling_steps) {
    throw ComputationError(fmt::format("{} at t = {:.6g}", blockage(), train_->time));
  }
}

Integrator::Outcome Integrator::step(double stop, double longest, PastStep* past) {
  const double room = stop - train_->time;
  if (system_.size() == 0) {
    system_.rates(room, nullptr, nullptr);
    interpolate(room, {});
    finish(room, stop, {}, past);
    return Outcome::moved;
  }
  Stepper::Request request = plan(room, longest);
  for (int retakes = 0;; ++retakes) {
    auto result = stepper_.step(request);
    if (!result) {
      if (!system_.has_failed()) {
        throw ComputationError(fmt::format("{} at t = {:.6g}", blockage(), train_->time));
      }
      result = leap();
      if (!result) {
        system_.revisit_failure();
        return Outcome::blocked;
      }
      interpolate(result->size, result->values);
      finish(result->size, stop, result->values, past);
      return Outcome::reached_jump;
    }
    if (retakes == 0) pace_.learn(request.size, *result);
    const Overruns overruns(*train_, result->size);
    if (past != nullptr || !overruns.empty()) interpolate(result->size, result->values);
    if (overruns.empty()) {
      hasty_jumps_ = result->size < hasty_share * pace_.ordinary() ? hasty_jumps_ : 0;
      note(request, result->size, result->size >= room);
      finish(result->size, stop, result->values, past);
      return Outcome::moved;
    }
    if (request.method != Method::fourth_order && replaying_ == nullptr && retakes < most_retakes) {
      const double share = overruns.estimate() / result->size;
      if (share < 1 - trusted_share && share > trusted_share * trusted_share * trusted_share) {
        request.size = overruns.locate(system_, interpolant_,
                                       rough_precision * share * result->size, values_) *
                       (1 + rough_precision);
        request.size = std::min(request.size, result->size);
        continue;
      }
    }
    const double time = reach_jump(overruns, result->size);
    note(request, result->size, true);
    finish(time, stop, values_, past);
    return Outcome::reached_jump;
  }
}

}  // namespace pspm::simulation
