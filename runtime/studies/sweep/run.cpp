#include "runtime/studies/sweep/run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "runtime/model/calendar.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/simulation/series.hpp"
#include "runtime/studies/sweep/refine.hpp"
#include "runtime/studies/sweep/samples.hpp"
#include "runtime/studies/sweep/tracer.hpp"

namespace pspm::sweep {
namespace {

/// A run pauses this often, to report progress and to note how large each column gets.
constexpr int pauses = 16;
/// The least number of pieces in a continuous trace.
constexpr int fewest_pieces = 250;
/// The most numbers in a trace: 400 MB.
constexpr std::size_t largest_trace = 50'000'000;
/// Extrapolated runs meet the tolerance at a longer cohort interval than a single run does.
constexpr double gain_by_extrapolation = 2;
/// The errors of single steps add up, so each is held to this share of the tolerance.
constexpr double step_accuracy = 0.1;
/// With continuous births that share also governs the merging of cohorts, which roughens extremes.
constexpr double cohort_step_accuracy = 0.03;
/// Differences of up to this many times the tolerance are put down to numerical error.
constexpr double noise_of_integration = 10;
/// A map has only rounding errors, so it is held to much less than the tolerance.
constexpr double noise_of_map = 0.01;

bool has_rates(const Description& description) {
  return !description.populations.empty() ||
         std::ranges::any_of(description.environment, &EnvironmentState::has_rate);
}

/// Outputs are left out: they may be differences near zero, or jump when a cohort is dropped.
Criteria criteria_for(const Description& description, double tolerance, bool at_pulses) {
  Criteria criteria;
  criteria.noise = tolerance * (has_rates(description) ? noise_of_integration : noise_of_map);
  std::size_t column = 0;
  while (column != description.environment.size()) criteria.judged.push_back(column++);
  if (description.populations.empty()) criteria.alive = criteria.judged;
  for (const Population& population : description.populations) {
    criteria.alive.push_back(column);
    criteria.judged.push_back(column++);
    // In continuous time, births are the roughest column, and the total sums them anyway.
    if (at_pulses) criteria.judged.push_back(column);
    ++column;
    for (std::size_t left = population.stages.size(); left != 0; --left) {
      criteria.judged.push_back(column++);
    }
  }
  if (criteria.judged.empty()) {
    criteria.judged.resize(description.columns.size());
    std::iota(criteria.judged.begin(), criteria.judged.end(), 0);
  }
  criteria.peaks.resize(description.columns.size());
  return criteria;
}

State reseeded(State state, State initial, double share) {
  for (std::size_t at = 0; at != state.environment.size(); ++at) {
    const double seed = share * initial.environment[at];
    if (std::abs(state.environment[at]) < std::abs(seed)) state.environment[at] = seed;
  }
  for (std::size_t at = 0; at != state.populations.size(); ++at) {
    PopulationState& seed = initial.populations[at];
    seed.scale(share);
    if (state.populations[at].total() < seed.total()) state.populations[at] = std::move(seed);
  }
  return state;
}

/// The most pulses that any one schedule has after `from` and up to `to`.
double pulses_between(const Calendar& calendar, double from, double to) {
  double most = 0;
  for (const Pulse& pulse : calendar.pulses()) {
    most = std::max(most, calendar.count(pulse, to, true) - calendar.count(pulse, from, true));
  }
  return most;
}

/// How many of these times of pulses lie in one period of the schedules; 1 if they do not span two.
std::size_t pulses_per_round(const Calendar& calendar, std::span<const double> times) {
  const auto period = calendar.period_within(times.back() - times.front());
  if (!period) return 1;
  const double from = times.back() - *period;
  return std::ranges::count_if(
      times, [&](double time) { return time > from && !calendar.is_same_instant(time, from); });
}

/// The last time up to `until` that is a whole number of periods after `origin`, or else `until`.
double last_in_phase(const Calendar& calendar, double origin, double until) {
  const auto period = calendar.period_within(until - origin);
  if (!period) return until;
  const Pulse phase{.first = origin, .interval = *period};
  return std::min(until, phase.time(calendar.count(phase, until, true) - 1));
}

class Run {
 public:
  Run(const ModelPtr& model, const Settings& settings, const State* start,
      const RunOptions& options, const simulation::SimulationOptions& resolution)
      : options_(options),
        calendar_(Frame(model, settings)),
        at_pulses_(pulses_between(calendar_, options.after, options.until) >= 2),
        criteria_(criteria_for(model->description(), options.tolerance, at_pulses_)),
        simulator_(model, settings, resolution) {
    criteria_.cohort_interval = resolution.cohort_interval;
    if (start == nullptr || options.reseed > 0) simulator_.start();
    if (start != nullptr) {
      simulator_.start(options.reseed > 0 ? reseeded(*start, simulator_.state(), options.reseed)
                                          : *start);
    }
    if (!at_pulses_) {
      tracer_.emplace(trace_, options.tolerance, (options.until - options.after) / fewest_pieces);
    }
  }

  Finished finish(const std::function<void(double)>& advanced) {
    const double origin = simulator_.time();
    const double in_phase = last_in_phase(calendar_, origin, options_.until);
    std::vector<double> stops{options_.after, in_phase, options_.until};
    for (int pause = 0; pause != pauses; ++pause) {
      stops.push_back(std::lerp(origin, options_.until, static_cast<double>(pause) / pauses));
    }
    std::ranges::sort(stops);
    Finished finished;
    for (const double stop : stops) {
      const double share = (stop - simulator_.time()) / (options_.until - origin);
      advance(stop);
      advanced(share);
      if (!midway_ && 2 * stop >= options_.after + options_.until) midway_ = simulator_.state();
      if (stop != in_phase) continue;
      finished.end = simulator_.state();
      finished.end->time = origin;
    }
    finished.work = static_cast<double>(simulator_.effort().points);
    finished.outcome = conclude();
    return finished;
  }

 private:
  void advance(double stop) {
    if (stop > options_.after) {
      traced_to_ = simulator_.time();
      if (stop > traced_to_)
        simulator_.advance(stop, [&](simulation::Moment moment) { observe(moment); });
      return;
    }
    if (stop > simulator_.time()) simulator_.advance(stop);
    const std::vector<double>& values = simulator_.columns();
    for (std::size_t column = 0; column != values.size(); ++column) {
      criteria_.peaks[column] = std::fmax(criteria_.peaks[column], std::abs(values[column]));
    }
  }

  void observe(simulation::Moment moment) {
    const double now = simulator_.time();
    if (at_pulses_ && moment == simulation::Moment::after_pulse)
      trace_.add(now, simulator_.columns());
    if (!at_pulses_ && moment != simulation::Moment::after_pulse) {
      tracer_->add_step(traced_to_, now,
                        [&](double time) { return simulator_.columns_within(time); });
      traced_to_ = now;
    }
    if (trace_.size() * (trace_.columns.size() + 1) > largest_trace) {
      throw ComputationError(fmt::format(
          "what follows --after passes the limit of {} numbers at t = {:g}; make it shorter",
          largest_trace, now));
    }
  }

  /// A fall towards a low level looks like a fall towards zero for a long time. So the end of the
  /// run is repeated with next to nothing left: what is really vanishing still does not grow.
  std::vector<std::size_t> rebounding() {
    constexpr double share = 1e-30;
    State scarce = std::move(*midway_);
    if (scarce.time >= options_.until) return {};
    if (scarce.populations.empty()) {
      for (double& value : scarce.environment) value *= share;
    }
    for (PopulationState& population : scarce.populations) population.scale(share);
    try {
      simulator_.start(scarce);
      simulator_.advance(options_.until);
    } catch (const ComputationError&) {
      return {};
    }
    const Trace late = trace_.last(0.5);
    std::vector<std::size_t> columns = criteria_.alive;
    std::erase_if(columns, [&](std::size_t column) {
      return trace_.columns[column].back() == 0 ||
             std::abs(simulator_.columns()[column]) <=
                 2 * share * summarise(late, column).magnitude();
    });
    return columns;
  }

  Outcome conclude() {
    if (trace_.size() == 0) throw ComputationError("the time after --after is too short to judge");
    if (at_pulses_) criteria_.pulses_per_round = pulses_per_round(calendar_, trace_.times);
    Outcome outcome;
    outcome.verdict = classify(trace_, criteria_);
    if (outcome.verdict.attractor == Attractor::extinct) {
      criteria_.rebounding = rebounding();
      outcome.verdict = classify(trace_, criteria_);
    }
    const Trace whole = whole_periods(trace_, outcome.verdict, criteria_.pulses_per_round);
    for (std::size_t column = 0; column != trace_.columns.size(); ++column) {
      outcome.summaries.push_back(summarise(trace_, column));
      outcome.summaries.back().mean = summarise(whole, column).mean;
    }
    if (options_.keeps_samples) outcome.samples = samples_of(trace_, outcome.verdict, criteria_);
    return outcome;
  }

  const RunOptions& options_;
  Calendar calendar_;
  bool at_pulses_;
  Criteria criteria_;
  simulation::Simulator simulator_;
  Trace trace_;
  std::optional<Tracer> tracer_;
  double traced_to_ = 0;
  std::optional<State> midway_;  ///< At the first pause in the second half of the record.
};

Finished or_failure(const std::function<Finished()>& run) {
  Finished failed;
  try {
    return run();
  } catch (const Interrupted&) {
    throw;
  } catch (const std::bad_alloc&) {
    failed.outcome.failure = "the memory ran out";
  } catch (const std::runtime_error& error) {
    failed.outcome.failure = error.what();
  }
  return failed;
}

}  // namespace

Finished make_run(const ModelPtr& model, const Settings& settings, const State* start,
                  const RunOptions& options, const std::function<void(double)>& advanced) {
  double reported = 0;
  const auto report = [&](double share) {
    share = std::min(share, 1 - reported);
    reported += share;
    advanced(share);
  };
  const auto attempt = [&](double share, double interval, double factor) {
    const simulation::SimulationOptions resolution{options.tolerance * share, interval};
    return Run(model, settings, start, options,
               simulation::refined(model->description(), resolution, 1 / factor))
        .finish(report);
  };
  Finished finished = or_failure([&] {
    const Description& description = model->description();
    if (!simulation::needs_cohort_interval(description)) return attempt(step_accuracy, 0, 1);
    if (options.cohort_interval) return attempt(cohort_step_accuracy, *options.cohort_interval, 1);
    const double duration = options.until - (start == nullptr ? 0 : start->time);
    const double interval =
        gain_by_extrapolation *
        simulation::choose_cohort_interval(model, settings, options.tolerance, duration, start);
    return refine(
        [&](double factor) {
          return or_failure([&] { return attempt(cohort_step_accuracy, interval, factor); });
        },
        simulation::order_of(description), options.tolerance);
  });
  report(1);
  return finished;
}

}  // namespace pspm::sweep
