#include "runtime/simulation/simulator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <stdexcept>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/simulation/births.hpp"
#include "runtime/simulation/crossings.hpp"
#include "runtime/simulation/integrator.hpp"
#include "runtime/simulation/merging.hpp"
#include "runtime/simulation/outputs.hpp"
#include "runtime/simulation/pulses.hpp"
#include "runtime/simulation/settle.hpp"
#include "runtime/simulation/start.hpp"

namespace pspm::simulation {

namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
/// A cohort boundary within this share of the interval from another stop is moved there.
constexpr double boundary_slack = 1e-6;
/// A model that reads `t` may hide a short episode, so it takes at least this many steps to a time.
constexpr double fewest_forced_steps = 256;
/// The step that shows how distances move after a discontinuity, as a share of the interval.
constexpr double probing_step = 1e-3;
/// Cohorts are thinned out when their number has grown by this share, or by `fewest_new_cohorts`.
constexpr double thinning_growth = 0.06;
constexpr double fewest_new_cohorts = 4;

bool lacks_slopes(const Cohorts& cohorts) {
  for (const Track& track : cohorts.tracks) {
    for (std::size_t row = 0; row < cohorts.closed(); ++row) {
      if (cohorts.duration[row] > 0 && std::isnan(track.slope[row]) &&
          !std::isnan(track.distance[row])) {
        return true;
      }
    }
  }
  return false;
}

}  // namespace

class Simulator::Run {
 public:
  Run(const ModelPtr& model, const Settings& settings, const SimulationOptions& options)
      : settings(settings), train(model, settings, options), integrator(train) {}

  /// `state` is null for the model's initial values.
  void start(const State* state) {
    if (!needs_cohort_interval(*train.model)) {
      train.options.cohort_interval = 0;
    } else if (!(train.options.cohort_interval > 0)) {
      throw std::invalid_argument("this model needs a cohort interval");
    }
    train.clear();
    integrator.clear();
    signs_ = {};
    if (state != nullptr) {
      restore(train, *state);
    } else {
      add_initial_cohorts(train);
    }
    pulses_.start(train, state == nullptr);
    started_ = train.time;
    thinned_to_.assign(train.populations.size(), 0);
    settle_everybody(train);
    if (pulses_.is_due(train.time)) pulse();
    go_on(false);
    must_probe_ = std::ranges::any_of(train.populations, lacks_slopes);
    signs_.check(train);
  }

  void advance(double until, const Observer& observer) {
    if (observer && !past) past.emplace(train.frame.model(), settings);
    while (train.time < until) {
      stop_if_asked();
      if (!step(until, observer ? &*past : nullptr)) continue;
      const bool is_due = pulses_.is_due(train.time);
      if (observer) observer(is_due ? Moment::before_pulse : Moment::step);
      if (!is_due) continue;
      pulse();
      go_on(thin_out_if_grown());
      if (observer) observer(Moment::after_pulse);
    }
  }

  Settings settings;
  Train train;
  Integrator integrator;
  std::optional<PastStep> past;
  std::optional<Frame> definitions;
  Values columns;

 private:
  void pulse() {
    separate_cohorts(train);
    pulses_.apply(train);
    settle();
  }

  void settle() {
    settle_everybody(train);
    must_probe_ = std::ranges::any_of(train.populations, lacks_slopes);
  }

  /// The next multiple of the cohort interval.
  [[nodiscard]] double next_boundary() const {
    const double interval = train.options.cohort_interval;
    if (interval == 0) return infinity;
    return (std::floor((train.time / interval) + boundary_slack) + 1) * interval;
  }

  [[nodiscard]] double longest_step(double until) const {
    if (must_probe_) return probing_step * train.options.cohort_interval;
    return train.model->reads_time ? (until - started_) / fewest_forced_steps : infinity;
  }

  /// False if the train did not move.
  bool step(double until, PastStep* copy) {
    const double boundary = next_boundary();
    const double slack = boundary_slack * train.options.cohort_interval;
    double stop = pulses_.is_due(until) ? until : std::min(until, pulses_.next_time());
    if (boundary + slack < stop) stop = boundary;

    const auto outcome = integrator.step(stop, longest_step(until), copy);
    must_probe_ = false;
    if (outcome == Integrator::Outcome::blocked) {
      give_up_blending();
      go_on(false);
      return false;
    }
    signs_.check(train);
    bool changed = follow_crossings(train);
    Flips flips = flip_located_jumps(train);
    if (outcome == Integrator::Outcome::reached_jump || flips.in_rates) {
      complete_crossings(train, integrator.reach());
      settle();
      changed = flips.any = false;
    } else if (train.time >= boundary - slack) {
      close_cohorts(train);
      open_cohorts(train);
      changed = changed || std::ranges::any_of(train.populations, &Cohorts::is_open);
    }
    // A jump that only outputs or pulses read may lie inside another's distance.
    for (; flips.any; flips = flip_located_jumps(train)) train.evaluate();
    changed |= thin_out_if_grown();
    go_on(changed);
    return true;
  }

  bool thin_out_if_grown() {
    if (train.options.keep_cohorts) return false;
    bool changed = false;
    for (std::size_t p = 0; p < thinned_to_.size(); ++p) {
      Cohorts& cohorts = train.populations[p];
      double& before = thinned_to_[p];
      const auto count = static_cast<double>(cohorts.size());
      before = std::min(before, count);
      if (count < before + std::max(thinning_growth * before, fewest_new_cohorts)) continue;
      changed |= thin_out(train, cohorts);
      before = static_cast<double>(cohorts.size());
    }
    return changed;
  }

  /// For a frame that is not finite: the fault may lie with a part of a cohort beyond a threshold.
  void give_up_blending() {
    if (!stop_blending(train)) train.fail(Task::rates, integrator.blockage());
    settle();
  }

  /// Makes ready for the next step. `changed` says whether the frame is out of date.
  void go_on(bool changed) {
    for (;; changed = false) {
      const double reach = integrator.reach();
      if (reach > 0) {
        settle_crossings(train, reach, changed);
        plan_offspring(train, reach);
      } else if (changed) {
        train.evaluate();
      }
      if (integrator.begin()) return;
      give_up_blending();
    }
  }

  Pulses pulses_;
  SignWatch signs_;
  double started_ = 0;
  bool must_probe_ = false;
  Values thinned_to_;
};

Simulator::Simulator(const ModelPtr& model, const Settings& settings,
                     const SimulationOptions& options)
    : run_(std::make_unique<Run>(model, settings, options)) {}

Simulator::Simulator(Simulator&& other) noexcept = default;
Simulator& Simulator::operator=(Simulator&& other) noexcept = default;
Simulator::~Simulator() = default;

void Simulator::set_settings(const Settings& settings) {
  run_->settings = settings;
  run_->train.frame.set(settings);
  run_->past.reset();
  run_->definitions.reset();
}

void Simulator::set_options(const SimulationOptions& options) { run_->train.options = options; }

void Simulator::start() { run_->start(nullptr); }

void Simulator::start(const State& state) { run_->start(&state); }

void Simulator::advance(double until, const Observer& observer) { run_->advance(until, observer); }

double Simulator::time() const { return run_->train.time; }

const std::vector<double>& Simulator::columns() {
  read_columns(run_->train, run_->columns);
  return run_->columns;
}

const std::vector<double>& Simulator::columns_within(double time) {
  if (!run_->past) throw std::logic_error("only an observer can look inside a step");
  run_->past->columns_at(time, run_->columns);
  return run_->columns;
}

State Simulator::state() const { return snapshot(run_->train); }

const Frame& Simulator::definitions() {
  Train& train = run_->train;
  if (!run_->definitions) run_->definitions.emplace(train.frame.model(), run_->settings);
  Frame& frame = *run_->definitions;
  train.load_environment(frame);
  for (const Cohorts& cohorts : separate_copies(train)) load(cohorts, frame);
  frame.run(Task::definitions);
  return frame;
}

std::size_t Simulator::cohort_count() const {
  std::size_t count = 0;
  for (const Cohorts& cohorts : run_->train.populations) count += cohorts.size();
  return count;
}

Effort Simulator::effort() const { return run_->train.effort; }

void Simulator::record(StepLog& log) { run_->integrator.record(log); }

void Simulator::replay(const StepLog& log) { run_->integrator.replay(log); }

}  // namespace pspm::simulation
