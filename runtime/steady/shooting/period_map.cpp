#include "runtime/steady/shooting/period_map.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"

namespace pspm::shooting {
namespace {

/// Of the period. A step this short is taken whatever its error, which carries a run over a pole
/// in a mortality; and a step ends this far beyond a jump, so that no rounding hides the crossing.
constexpr double instant = 1e-11;
constexpr int max_instants = 2000;  // steps that short, in a period
/// Once a cohort has lost this much log survival in a period, its errors count ever less.
constexpr double doomed = 20;

class Stepper {
 public:
  Stepper(Dynamics& dynamics, const RunOptions& options)
      : dynamics_(&dynamics),
        options_(&options),
        values_(&dynamics.census().values),
        at_start_(*values_),
        schemes_(dynamics),
        instant_(instant * dynamics.period()),
        longest_(dynamics.period() / options.least_steps),
        size_(longest_) {}

  void flow(double until) {
    if (time_ >= until) return;
    until_ = until;
    dynamics_->rates(time_, *values_, rates_);
    while (time_ < until) {
      stop_if_asked();
      finish(options_->replay != nullptr ? replayed_step() : chosen_step());
    }
  }

 private:
  void attempt(double end) {
    step_.end = end;
    schemes_.attempt(time_, rates_, step_, end == until_);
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
    const double speed = step_.stiffness.size() > 0 ? -step_.stiffness.diagonal().minCoeff() : 0;
    bool is_stiff = step_.stiffness.allFinite();
    if (since_look_ >= steps_between_looks) {
      is_stiff = is_stiff && size_ * speed > (was_stiff ? not_worth_it : at_the_limit);
      // If stiff steps were no longer, accuracy is the limit, and will be for a while.
      since_look_ = was_stiff && !is_stiff ? -pause : 0;
    }
    if (!is_stiff) step_.stiffness.resize(0, 0);
  }

  /// For each number, the size below which its error counts as absolute.
  void set_floors() {
    constexpr double small = 1e-3;
    const Description& description = dynamics_->description();
    floors_.assign(values_->size(), small);
    for (std::size_t i = 0; i < description.environment.size(); ++i) {
      floors_[i] = small * small * std::abs(at_start_[i].value);
    }
    for (std::size_t p = 0; p < description.populations.size(); ++p) {
      for (const BirthCohort& cohort : dynamics_->census().populations[p].cohorts) {
        if (!cohort.is_there()) continue;
        const std::size_t survival = cohort.at + BirthCohort::log_survival;
        const double loss = at_start_[survival].value - (*values_)[survival].value;
        floors_[survival] = loss > doomed ? std::exp(std::min(loss - doomed, 2 * doomed)) : 1;
        for (std::size_t s = 0; s < description.populations[p].states.size(); ++s) {
          const std::size_t i = cohort.at + BirthCohort::states + s;
          floors_[i] = small * dynamics_->period() * std::abs(schemes_.rates[i].value);
        }
      }
    }
  }

  /// Of the last attempt, in units of the tolerance; infinite if it is not a number.
  double error() {
    set_floors();
    const Values& errors = schemes_.error();
    double worst = 0;
    for (std::size_t i = 0; i < errors.size(); ++i) {
      const Dual error = errors[i];
      if (!std::isfinite(error.value)) return HUGE_VAL;
      const Dual from = (*values_)[i];
      const double scale =
          std::max({std::abs(from.value), std::abs(schemes_.result[i].value), floors_[i]});
      const double reach =
          std::max({std::abs(from.tangent), std::abs(schemes_.result[i].tangent), scale});
      // In this order `max` passes over the 0 / 0 of a number that stays zero.
      worst = std::max(worst, std::abs(error.value) / (scale * options_->tolerance));
      worst = std::max(worst, std::abs(error.tangent) / (reach * options_->tangent_tolerance));
    }
    return worst;
  }

  double chosen_step() {
    choose_scheme();
    for (;;) {
      if (++attempts_ > options_->max_attempts)
        dynamics_->fail(time_, "the rates are too stiff or chatter");
      const double end = time_ + (1.01 * size_) >= until_ ? until_ : time_ + size_;
      attempt(end);
      const double size = end - time_;
      const double ratio = error();
      const bool is_forced = ratio > 1 && size_ <= instant_;
      if (is_forced && (std::isinf(ratio) || ++instants_ > max_instants)) {
        dynamics_->fail(time_, "the solution blows up");
      }
      const double next =
          size * std::clamp(0.85 * std::pow(ratio, -1.0 / Schemes::order), 0.1, 5.0);
      size_ = std::clamp(end == until_ && ratio <= 1 ? std::max(next, size_) : next, instant_,
                         longest_);
      if (ratio <= 1 || is_forced) return shortened(end);
    }
  }

  double replayed_step() {
    step_ = (*options_->replay)[replayed_++];
    attempt(step_.end);
    return step_.end;
  }

  /// Repeats the last attempt so that it ends just beyond the first jump, if it crossed any.
  double shortened(double end) {
    const std::vector<Crossing> crossed = dynamics_->crossings(schemes_.result);
    if (crossed.empty()) return end;
    const auto distances = [&](const Values& values) {
      Eigen::ArrayXd result(crossed.size());
      for (int i = 0; i < result.size(); ++i) {
        result[i] = dynamics_->distance(crossed[i], values).value;
      }
      return result;
    };
    const Eigen::ArrayXd after = distances(schemes_.result);
    dynamics_->rates(time_, *values_, rates_);
    const Eigen::ArrayXd before = distances(*values_);
    // Roughly the time since the first crossing, which rises through zero.
    const Eigen::ArrayXd speeds = (after - before) / (end - time_);
    const auto lateness = [&](const Eigen::ArrayXd& now) {
      const Eigen::ArrayXd late = now / speeds;
      return late.isFinite().select(late, -HUGE_VAL).maxCoeff() - instant_;
    };
    const double stop = locate({time_, lateness(before)}, {end, lateness(after)}, [&](double time) {
      attempt(time);
      return lateness(distances(schemes_.result));
    });
    if (stop - time_ < 4 * instant_ && ++instants_ > max_instants) {
      dynamics_->fail(time_, "a rate switches back and forth without end");
    }
    attempt(stop);
    return stop;
  }

  struct Sample {
    double time;
    double lateness;
  };

  /// The Illinois method.
  template <class Lateness>
  [[nodiscard]] double locate(Sample low, Sample high, const Lateness& lateness) const {
    constexpr int max_iterations = 60;
    if (!(high.lateness > instant_)) return high.time;
    if (!(low.lateness < 0)) return std::min(high.time, low.time + instant_);
    bool was_late = true;
    for (int i = 0; i < max_iterations && high.time - low.time > instant_; ++i) {
      const double share = low.lateness / (low.lateness - high.lateness);
      Sample sample{low.time + (share * (high.time - low.time)), 0};
      sample.lateness = lateness(sample.time);
      if (std::abs(sample.lateness) < instant_ / 2) return sample.time;
      const bool is_late = !(sample.lateness < 0);
      if (i > 0 && is_late == was_late) (is_late ? low : high).lateness /= 2;
      (is_late ? high : low) = sample;
      was_late = is_late;
    }
    return high.time;
  }

  void finish(double end) {
    time_ = end;
    values_->swap(schemes_.result);
    rates_.swap(schemes_.rates);
    if (options_->record != nullptr) options_->record->push_back(step_);
    std::vector<Crossing> crossed = dynamics_->crossings(*values_);
    const bool has_crossed = !crossed.empty();
    if (options_->observer) options_->observer(time_);
    if (!has_crossed) return;
    dynamics_->cross(std::move(crossed), time_);
    if (options_->observer) options_->observer(time_);
    dynamics_->rates(time_, *values_, rates_);
  }

  Dynamics* dynamics_;
  const RunOptions* options_;
  Values* values_;
  Values at_start_;
  Schemes schemes_;
  Step step_;
  Values rates_;
  std::vector<double> floors_;
  double instant_;
  double longest_;
  double size_;
  double time_ = 0;
  double until_ = 0;
  std::size_t replayed_ = 0;
  int since_look_ = 0;
  int attempts_ = 0;
  int instants_ = 0;
};

}  // namespace

void run_period(Evaluator& evaluator, const Timetable& timetable, Census& census,
                const RunOptions& options) {
  Dynamics dynamics(evaluator, timetable, census);
  dynamics.round_ages(census.values);
  dynamics.apply_events({0});
  Stepper stepper(dynamics, options);
  const int stops = options.stops > 0 ? options.stops : static_cast<int>(timetable.stops.size());
  for (int s = 0; s < stops; ++s) {
    if (dynamics.flows()) stepper.flow(timetable.stops[s].time);
    dynamics.arrive(s);
    if (options.observer) options.observer(timetable.stops[s].time);
  }
  if (const auto i = census.under_homotopy; i && !dynamics.description().environment[*i].has_rate) {
    census.values[*i] = census.values[*i] * exp(-census.homotopy);
  }
}

}  // namespace pspm::shooting
