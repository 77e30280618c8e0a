#include "runtime/steady/shooting/period_map.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/invariant.hpp"
#include "runtime/model/job.hpp"
#include "runtime/steady/shooting/step_error.hpp"

namespace pspm::shooting {
namespace {

/// Of the period. A step this short is taken whatever its error, which carries a run over a pole
/// in a mortality; and a step ends this far beyond a jump, so that no rounding hides the crossing.
constexpr double instant = 1e-11;
constexpr int max_instants = 2000;  // steps that short in a period, and one more for each cohort
/// Nodes are dropped at this share of the tolerance, which leaves room for their size.
constexpr double negligible = 1e-2;

class Stepper {
 public:
  Stepper(Dynamics& dynamics, const RunOptions& options)
      : dynamics_(&dynamics),
        options_(&options),
        values_(&dynamics.census().values),
        schemes_(dynamics),
        error_(dynamics, options.tolerance, options.tangent_tolerance),
        instant_(instant * dynamics.period()),
        longest_(dynamics.period() / options.least_steps),
        size_(longest_) {
    for (const PopulationCensus& pop : dynamics.census().populations) {
      instants_left_ += static_cast<int>(pop.cohorts.size());
    }
  }

  /// The evaluator must hold the rates.
  void flow(double until, bool rounds_ages) {
    if (time_ >= until) return;
    until_ = until;
    rounds_ages_ = rounds_ages;
    dynamics_->read_rates(time_, *values_, rates_);
    while (time_ < until) {
      stop_if_asked();
      dynamics_->check_rates(time_);
      if (options_->replay != nullptr) {
        PSPM_ASSERT(replayed_ < options_->replay->size());
        step_ = (*options_->replay)[replayed_++];
        take_again();
      } else {
        choose_step();
      }
      if (options_->sampler) sample();
      finish();
    }
  }

  [[nodiscard]] RunReport report() const { return report_; }

 private:
  void take_again() {
    schemes_.attempt(time_, rates_, step_);
    if (step_.stop < step_.end) schemes_.shorten(step_.stop);
  }

  /// An explicit step is stable up to about 3.3 times the fastest decay, and a stiff one costs two.
  void choose_scheme() {
    constexpr int steps_between_looks = 16;
    constexpr int pause = 200;
    constexpr double at_the_limit = 2.5;
    constexpr double not_worth_it = 5;
    const bool was_stiff = step_.stiffness.size() > 0;
    if (++since_look_ < steps_between_looks && !was_stiff) return;
    step_.stiffness = schemes_.stiffness(time_, rates_);
    if (options_->looks_closely) dynamics_->run(Task::rates, {time_});
    const double speed = step_.stiffness.size() > 0 ? -step_.stiffness.diagonal().minCoeff() : 0;
    bool is_stiff = step_.stiffness.allFinite();
    if (since_look_ >= steps_between_looks) {
      const double size = std::min(size_, until_ - time_);
      is_stiff = is_stiff && size * speed > (was_stiff ? not_worth_it : at_the_limit);
      // If stiff steps were no longer, accuracy is the limit, and will be for a while.
      since_look_ = was_stiff && !is_stiff ? -pause : 0;
    }
    if (!is_stiff) step_.stiffness.resize(0, 0);
  }

  /// Where an accurate step has passed over something, if it has.
  std::optional<double> overlooked(Lookout& lookout) const {
    const std::optional<Stray> stray = lookout.stray(options_->tolerance);
    if (!stray || stray->time - time_ < instant_ || step_.end - stray->time < instant_) return {};
    return stray->time;
  }

  void choose_step() {
    choose_scheme();
    Lookout* const lookout = options_->looks_closely ? &dynamics_->evaluator().lookout() : nullptr;
    std::optional<double> feature;
    for (bool is_first = true;; is_first = false) {
      if (++report_.attempts > options_->max_attempts) {
        dynamics_->fail(time_, "the rates are too stiff or chatter");
      }
      step_.end = feature.value_or(time_ + (1.01 * size_) >= until_ ? until_ : time_ + size_);
      step_.rounds_ages = rounds_ages_ && step_.end == until_;
      if (lookout != nullptr) {
        if (!is_first) dynamics_->run(Task::rates, {time_});
        lookout->clear();
        lookout->sample(time_);
      }
      schemes_.attempt(time_, rates_, step_, lookout);
      const double size = step_.end - time_;
      const double ratio = error_.measure(schemes_);
      const bool is_forced = ratio > 1 && size_ <= instant_;
      if (is_forced && (std::isinf(ratio) || --instants_left_ < 0)) {
        dynamics_->fail(time_, "the solution blows up");
      }
      const double next =
          size * std::clamp(0.85 * std::pow(ratio, -1.0 / Schemes::order), 0.1, 5.0);
      size_ = std::clamp(step_.end == until_ && ratio <= 1 ? std::max(next, size_) : next, instant_,
                         longest_);
      feature = ratio <= 1 && lookout != nullptr ? overlooked(*lookout) : std::nullopt;
      report_.met_narrow_feature = report_.met_narrow_feature || feature;
      if ((ratio <= 1 && !feature) || is_forced) break;
    }
    step_.stop = step_.end;
    stop_at_first_jump();
  }

  /// Shortens the last attempt so that it ends just beyond the first jump, if it crossed any.
  void stop_at_first_jump() {
    const std::vector<Crossing> crossed = dynamics_->crossings(schemes_.result);
    if (crossed.empty()) return;
    const auto distances = [&](const Numbers& values) {
      Eigen::ArrayXd result(crossed.size());
      for (int i = 0; i < result.size(); ++i) {
        result[i] = dynamics_->distance(crossed[i], values).value;
      }
      return result;
    };
    const Eigen::ArrayXd after = distances(schemes_.result);
    dynamics_->run(Task::rates, {time_});
    const Eigen::ArrayXd before = distances(*values_);
    // Roughly the time since the first crossing, which rises through zero.
    const Eigen::ArrayXd speeds = (after - before) / (step_.end - time_);
    const auto lateness = [&](const Eigen::ArrayXd& now) {
      const Eigen::ArrayXd late = now / speeds;
      return late.isFinite().select(late, -HUGE_VAL).maxCoeff() - instant_;
    };
    double reached = step_.end;
    step_.stop = locate({time_, lateness(before)}, {step_.end, lateness(after)}, [&](double time) {
      schemes_.shorten(reached = time);
      return lateness(distances(schemes_.result));
    });
    if (step_.stop - time_ < 4 * instant_ && --instants_left_ < 0) {
      dynamics_->fail(time_, "a rate switches back and forth without end");
    }
    if (step_.stop == step_.end) {
      if (reached != step_.end) take_again();
      dynamics_->rates(step_.end, schemes_.result, schemes_.rates);
    } else if (step_.stop != reached) {
      schemes_.shorten(step_.stop);
    }
  }

  struct Sample {
    double time;
    double lateness;
  };

  /// The secant method, kept within a bracket.
  template <class Lateness>
  [[nodiscard]] double locate(Sample low, Sample high, const Lateness& lateness) const {
    constexpr int max_iterations = 100;
    constexpr int between_halvings = 6;
    if (!(high.lateness > instant_)) return high.time;
    if (!(low.lateness < 0)) return std::min(high.time, low.time + instant_);
    Sample earlier = low;
    Sample latest = high;
    for (int i = 1; i <= max_iterations && high.time - low.time > instant_; ++i) {
      double time = latest.time - (latest.lateness * (latest.time - earlier.time) /
                                   (latest.lateness - earlier.lateness));
      if (!(low.time < time && time < high.time) || i % between_halvings == 0) {
        time = (low.time + high.time) / 2;
      }
      earlier = std::exchange(latest, {time, lateness(time)});
      if (std::abs(latest.lateness) < instant_ / 2) return time;
      (latest.lateness < 0 ? low : high) = latest;
    }
    return high.time;
  }

  void sample() {
    StepSamples samples{.from = time_, .to = step_.stop, .values = {}};
    samples.values.front() = *values_;
    samples.values.back() = schemes_.result;
    const auto last = static_cast<int>(samples.values.size()) - 1;
    for (int i = 1; i < last; ++i) {
      schemes_.shorten(time_ + ((step_.stop - time_) * i / last));
      samples.values[i] = schemes_.result;
    }
    options_->sampler(samples);
    take_again();
  }

  void finish() {
    time_ = step_.stop;
    values_->swap(schemes_.result);
    rates_.swap(schemes_.rates);
    if (options_->record != nullptr) options_->record->push_back(step_);
    dynamics_->end_slides();
    std::vector<Crossing> crossed = dynamics_->crossings(*values_);
    if (options_->observer) options_->observer(time_);
    if (crossed.empty()) return;
    dynamics_->cross(std::move(crossed), time_, rates_);
    if (options_->observer) options_->observer(time_);
  }

  Dynamics* dynamics_;
  const RunOptions* options_;
  Numbers* values_;
  Schemes schemes_;
  StepError error_;
  Step step_;
  Numbers rates_;
  double instant_;
  double longest_;
  double size_;
  double time_ = 0;
  double until_ = 0;
  bool rounds_ages_ = false;
  std::size_t replayed_ = 0;
  int since_look_ = 0;
  RunReport report_;
  int instants_left_ = max_instants;
};

}  // namespace

RunReport run_period(Evaluator& evaluator, const Timetable& timetable, Census& census,
                     const RunOptions& options) {
  Dynamics dynamics(evaluator, timetable, census);
  if (options.checks_values) dynamics.check_values();
  dynamics.drop_below(negligible * options.tolerance);
  dynamics.round_ages(census.values);
  dynamics.apply_events({0});
  dynamics.renew_litters(0);
  Stepper stepper(dynamics, options);
  const std::vector<Stop>& stops = timetable.stops;
  const int count = options.stops > 0 ? options.stops : static_cast<int>(stops.size());
  for (int s = 0; s < count; ++s) {
    if (dynamics.flows()) stepper.flow(stops[s].time, !stops[s].is_node || !stops[s + 1].is_node);
    dynamics.arrive(s);
    if (options.observer) options.observer(stops[s].time);
  }
  if (const auto i = census.under_homotopy; i && !dynamics.description().environment[*i].has_rate) {
    put(census.values, *i, dual(census.values, *i) * exp(-census.homotopy));
  }
  return stepper.report();
}

}  // namespace pspm::shooting
