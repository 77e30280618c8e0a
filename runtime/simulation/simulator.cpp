#include "runtime/simulation/simulator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <stdexcept>
#include <utility>

#include "runtime/model/job.hpp"
#include "runtime/simulation/birth_tally.hpp"
#include "runtime/simulation/births.hpp"
#include "runtime/simulation/cuts.hpp"
#include "runtime/simulation/fronts.hpp"
#include "runtime/simulation/instant.hpp"
#include "runtime/simulation/integrator.hpp"
#include "runtime/simulation/outputs.hpp"
#include "runtime/simulation/pulses.hpp"
#include "runtime/simulation/sliding.hpp"
#include "runtime/simulation/start.hpp"
#include "runtime/simulation/states.hpp"
#include "runtime/simulation/thinning.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {

namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
/// A multiple of the cohort interval within this share of it from another stop is moved there.
constexpr double boundary_slack = 1e-6;
/// An open interval shorter than this share of the cohort interval stays open for another.
constexpr double shortest_interval = 0.3;
/// The moment that shows how distances move after a discontinuity, as a share of the interval.
constexpr double probing_moment = 1e-6;
/// Ghosts are made for the thresholds that are expected within so many times the longest step.
constexpr double foresight = 1.25;
/// A population is thinned out after so many steps or new points, or this share of its number.
constexpr double fewest_steps_to_thin = 8;
constexpr double most_steps_to_thin = 64;
constexpr double fewest_points_to_thin = 4;
constexpr double share_to_thin = 0.06;
/// One pass takes out every other node at most, so one that takes out this share is repeated.
constexpr double share_to_repeat = 0.2;

bool has_ghost_without_rates(const Frame& frame, const Cohorts& cohorts, std::size_t jump) {
  const auto is_finite = [&](Index row) {
    double sum = frame[cohorts.model->mortality][row] + frame[cohorts.model->fecundity][row];
    for (const IndividualState& state : cohorts.model->states) sum += frame[state.rate][row];
    return std::isfinite(sum);
  };
  return std::ranges::any_of(cohorts.nodes, [&](const Node& node) {
    const Track& track = cohorts.tracks[jump];
    // A node that has run beyond the jump is a ghost too, whether or not that was foreseen.
    if (node.kind == Node::Kind::sample && !is_finite(node.row()) &&
        cohorts.model->jumps[jump].side_at(
            frame[cohorts.model->jumps[jump].distance][node.row()]) != track.side[node.row()]) {
      return true;
    }
    for (std::size_t k = 1; k < node.count; ++k) {
      if (std::cmp_equal(cohorts.rows[node.rows[k]].entry.jump, jump) &&
          !(is_finite(node.rows[k - 1]) && is_finite(node.rows[k]))) {
        return true;
      }
    }
    return false;
  });
}

/// For a frame that is not finite, or a step that fails. The fault may lie with a ghost, or with a
/// negative weight, so this gives up one of those. False if none is left.
bool lower_order(Train& train) {
  bool has_lowered = false;
  for (Cohorts& cohorts : train.populations) {
    for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
      Crossing& crossing = cohorts.tracks[j].crossing;
      if (crossing == Crossing::located || !has_ghost_without_rates(train.frame, cohorts, j))
        continue;
      crossing = crossing == Crossing::predicted ? Crossing::copied : Crossing::located;
      has_lowered = true;
    }
  }
  if (has_lowered) return true;
  for (Cohorts& cohorts : train.populations) {
    if (!cohorts.has_segments() || cohorts.rule == Rule::linear) continue;
    cohorts.rule = Rule::linear;
    has_lowered = true;
    for (std::size_t index = 0; index < cohorts.nodes.size(); ++index) {
      Rule& rule = cohorts.nodes[index].rule;
      if (rule == Rule::cubic || rule == Rule::rough) rule = Rule::linear;
      cohorts.touch(index);
    }
  }
  return has_lowered;
}

}  // namespace

class Simulator::Run {
 public:
  Run(const ModelPtr& model, const Settings& settings, const SimulationOptions& options)
      : settings(settings),
        train(model, settings, options),
        integrator(train),
        outputs(model, settings) {}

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
    resolve_discontinuity(train, true);
    if (train.interval > 0 && !train.options.keep_cohorts) link_restored_cohorts(train);
    if (pulses_.is_due(train.time)) pulse();
    thinnings_.assign(train.populations.size(), {});
    for (Cohorts& cohorts : train.populations) appraise(train, cohorts);
    go_on();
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
      thin_out();
      go_on();
      if (observer) observer(Moment::after_pulse);
    }
  }

  Settings settings;
  Train train;
  Integrator integrator;
  Outputs outputs;
  std::optional<PastStep> past;
  std::optional<Frame> definitions;
  Values columns;

 private:
  struct Thinning {
    double points = 0;  ///< How many the last one left.
    double steps = 0;   ///< Since then.
  };

  void record_all_fronts() {
    for (Cohorts& cohorts : train.populations) record_fronts(cohorts, train.time);
  }

  void pulse() {
    record_all_fronts();
    pulses_.apply(train);
    resolve_discontinuity(train, true);
  }

  [[nodiscard]] double slack() const { return boundary_slack * train.interval; }

  /// The next multiple of the cohort interval.
  [[nodiscard]] double next_boundary() const {
    if (train.interval == 0) return infinity;
    return (std::floor((train.time / train.interval) + boundary_slack) + 1) * train.interval;
  }

  /// False if the train did not move.
  bool step(double until, PastStep* copy) {
    const double boundary = next_boundary();
    double stop = pulses_.is_due(until) ? until : std::min(until, pulses_.next_time());
    if (boundary + slack() < stop) stop = boundary;
    for (const Cohorts& cohorts : train.populations) {
      const double end = end_of_short_interval(cohorts, train.interval);
      if (train.time < end && end + slack() < stop) stop = end;
    }

    const double last_step = train.last_step;
    const auto outcome = integrator.step(stop, copy);
    if (outcome == Integrator::Outcome::needs_node) {
      integrator.system().rewind();
      for (Cohorts& cohorts : train.populations) close_intervals(cohorts, 0);
      go_on();
      return false;
    }
    if (outcome == Integrator::Outcome::blocked || outcome == Integrator::Outcome::stuck) {
      recover();
      go_on();
      return false;
    }
    if (train.options.tally != nullptr)
      train.options.tally->add_step(train, integrator.system().elapsed());
    const bool newborns_keep_sides = follow_segments(last_step, train.time >= boundary - slack());
    drop_below_cutoff(train);
    thin_out();
    const bool has_planned = outcome == Integrator::Outcome::reached_jump || !newborns_keep_sides;
    // The sides of the step still hold, so that what changes with them can be seen.
    if (has_planned) plan();
    if (flip_located_jumps(train) || has_planned) {
      if (!has_planned && !train.is_tidy()) plan();
      resolve(newborns_keep_sides);
    }
    go_on();
    signs_.check(train);
    return true;
  }

  /// False if newborns are now born on another side of a jump.
  bool follow_segments(double last_step, bool closes) {
    bool newborns_keep_sides = true;
    for (Cohorts& cohorts : train.populations) {
      newborns_keep_sides &=
          renew_newborns(train, cohorts, integrator.system().elapsed(), last_step);
      locate_fronts(cohorts, train.time, 0, train.frame);
      record_fronts(cohorts, train.time);
      // The weights that the step ended with rest on a forecast of the fronts.
      if (cohorts.layers.size() > cohorts.sources.size()) cohorts.is_tidy = false;
    }
    pass_thresholds(train, integrator.system());
    for (Cohorts& cohorts : train.populations) {
      if (train.time >= end_of_short_interval(cohorts, train.interval) - slack()) {
        close_short_intervals(cohorts, train.interval);
      }
      if (closes) close_intervals(cohorts, shortest_interval * train.interval);
    }
    return newborns_keep_sides;
  }

  void resolve(bool newborns_keep_sides) {
    record_all_fronts();
    for (Cohorts& cohorts : train.populations) {
      if (newborns_keep_sides) continue;
      release_newborns(cohorts);
      stand_still(cohorts);
    }
    resolve_discontinuity(train, !newborns_keep_sides);
  }

  void thin_out() {
    for (std::size_t p = 0; p < thinnings_.size(); ++p) {
      Cohorts& cohorts = train.populations[p];
      Thinning& last = thinnings_[p];
      const auto points = static_cast<double>(cohorts.points.size());
      const double share = share_to_thin * static_cast<double>(cohorts.nodes.size());
      last.points = std::min(last.points, points);
      if (points < last.points + std::max(share, fewest_points_to_thin) &&
          !(cohorts.has_segments() &&
            ++last.steps >= std::clamp(share, fewest_steps_to_thin, most_steps_to_thin))) {
        continue;
      }
      const auto nodes = static_cast<double>(cohorts.nodes.size());
      const Appraisal appraisal = appraise(train, cohorts);
      thin_out_points(train, cohorts, appraisal);
      thin_out_segments(train, cohorts, appraisal);
      const bool repeats =
          static_cast<double>(cohorts.nodes.size()) < (1 - share_to_repeat) * nodes;
      last = {.points = points, .steps = repeats ? most_steps_to_thin : 0};
    }
  }

  /// After a step or an evaluation that failed.
  void recover() {
    const std::string blockage = integrator.blockage();
    if (!lower_order(train)) train.fail(Task::rates, blockage);
    integrator.system().rewind();
    for (Cohorts& cohorts : train.populations) stand_still(cohorts);
    train.evaluate();
    flip_located_jumps(train);
    resolve_discontinuity(train, true);
  }

  /// Leaves the train evaluated, with the ghosts for the next step.
  void plan() {
    if (train.lacks_slopes) {
      if (!train.is_tidy()) train.evaluate();
      if (integrator.begin()) {
        probe_distances(train, integrator.system(), probing_moment * train.interval);
      }
      for (Cohorts& cohorts : train.populations) cohorts.is_tidy = false;
    }
    if (train.interval > 0) plan_ghosts(train, foresight * integrator.reach());
    if (!train.is_tidy()) train.evaluate();
  }

  /// Makes ready for the next step.
  void go_on() {
    for (plan(); !integrator.begin(); plan()) recover();
    if (!review_slides(train, integrator.system())) return;
    for (plan(); !integrator.begin(); plan()) recover();
  }

  Pulses pulses_;
  SignWatch signs_;
  std::vector<Thinning> thinnings_;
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
  run_->outputs = Outputs(run_->train.frame.model(), settings);
  run_->past.reset();
  run_->definitions.reset();
}

void Simulator::set_options(const SimulationOptions& options) { run_->train.options = options; }

void Simulator::start() { run_->start(nullptr); }

void Simulator::start(const State& state) { run_->start(&state); }

void Simulator::advance(double until, const Observer& observer) { run_->advance(until, observer); }

double Simulator::time() const { return run_->train.time; }

const std::vector<double>& Simulator::columns() {
  run_->outputs.read(run_->train, run_->columns);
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
  for (const Cohorts& cohorts : as_points(train)) {
    load_rows(cohorts, frame);
    load_extents(cohorts, train.interval, frame);
    frame[cohorts.model->births] = train.frame[cohorts.model->births];
  }
  frame.run(Task::definitions);
  return frame;
}

std::size_t Simulator::cohort_count() const {
  std::size_t count = 0;
  for (const Cohorts& cohorts : run_->train.populations) count += cohorts.size();
  return count;
}

Effort Simulator::effort() const { return run_->train.effort; }

const std::vector<Narrows>& Simulator::narrows() const { return run_->train.narrows; }

}  // namespace pspm::simulation
