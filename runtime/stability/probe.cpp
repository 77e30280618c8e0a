#include "runtime/stability/probe.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <span>

#include "runtime/ebt/simulator.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/periodic/solver.hpp"
#include "runtime/stability/blow.hpp"

namespace pspm {
namespace {

constexpr std::size_t readings_in_a_generation = 24;
constexpr std::size_t max_readings = 12'000;
constexpr std::int64_t max_points = 1'500'000'000;  // evaluated by one run: some seconds
constexpr double linear = 0.15;                     // a deviation up to which one mode is fitted
constexpr double far = 0.5;                         // a deviation that is large after any blow
constexpr double gone = 1e-3;                       // of the blow
constexpr double noise = 1e-4;                      // of the blow: the tolerance of the steps
constexpr double rough_noise = 1e-2;                // the same where no mode is fitted

double largest(std::span<const double> values) {
  double most = 0;
  for (const double value : values) most = std::max(most, std::abs(value));
  return most;
}

/// The longest mean age of mothers in any population; 0 without one.
double generation_time(const SteadyState& steady) {
  double longest = 0;
  for (const LifeHistory& life : steady.life_histories()) {
    double ages = 0;
    for (std::size_t i = 1; i < life.rows.size(); ++i) {
      ages += (life.rows[i].offspring - life.rows[i - 1].offspring) *
              (life.rows[i].states[0] + life.rows[i - 1].states[0]) / 2;
    }
    if (ages > 0) longest = std::max(longest, ages / life.rows.back().offspring);
  }
  return longest;
}

/// The same for those that a probe brings into a state without populations.
double generation_time_of_newcomers(const SteadyState& steady) {
  double longest = 0;
  for (int p = 0; p < std::ssize(steady.model()->description().populations); ++p) {
    const SteadyStatePtr rare = steady.introduced({.kind = Member::Kind::population, .index = p});
    if (rare) longest = std::max(longest, generation_time(*rare));
  }
  return longest;
}

/// The time in which a blow to a state without populations changes by about a third.
double response_time(const SteadyState& steady, const ProbeOptions& options) {
  constexpr double shortest = 1e-9;
  constexpr int doublings = 64;
  const Blow blow(steady, steady.state(1), std::min(options.size, linear));
  const std::vector<double> columns = steady.columns();
  for (int i = 0; i < doublings; ++i) {
    const double time = std::ldexp(shortest, i);
    Simulator run(steady.model(), steady.settings(),
                  {.tolerance = noise * options.size, .cohort_interval = time / 4});
    run.start(blow.struck());
    Reading change = blow.deviation(run.columns(), columns);
    run.advance(run.time() + time);
    std::ranges::transform(blow.deviation(run.columns(), columns), change, change.begin(),
                           std::minus{});
    if (largest(change) > blow.strength() / 3) return time;
  }
  return 1;
}

/// When the runs are read, and how finely they are computed.
struct Pace {
  double cohort_interval = 0;
  double spacing = 0;          ///< Between readings; whole cohort intervals, or one period.
  std::size_t generation = 0;  ///< In readings.
};

Pace pace_of(const SteadyState& steady, const ProbeOptions& options) {
  constexpr double least_cohorts = 2 * readings_in_a_generation;  // in a generation
  constexpr std::size_t least_readings = 4;
  const std::optional<double> period = period_of(steady);
  double generation = generation_time(steady);
  if (generation == 0) generation = generation_time_of_newcomers(steady);
  if (generation == 0) generation = period ? *period : 4 * response_time(steady, options);
  Pace pace{.spacing = period.value_or(generation / readings_in_a_generation)};
  pace.generation = std::max(least_readings, static_cast<std::size_t>(generation / pace.spacing));
  if (!needs_cohort_interval(steady.model()->description())) return pace;
  const double coarsest = generation / least_cohorts;
  const State start = Blow(steady, steady.state(coarsest / 4), linear).struck();
  const double chosen = choose_cohort_interval(steady.model(), steady.settings(), options.accuracy,
                                               4 * generation, &start);
  pace.cohort_interval = pace.spacing / std::ceil(pace.spacing / std::min(chosen, coarsest));
  return pace;
}

/// The largest deviation in each of the last three quarters of a run.
struct Trend {
  double early;
  double middle;
  double late;

  explicit Trend(std::span<const double> deviations) {
    const std::size_t quarter = std::max<std::size_t>(deviations.size() / 4, 1);
    const auto part = [&](std::size_t back) {
      return largest(deviations.last(std::min(back * quarter, deviations.size())).first(quarter));
    };
    early = part(3);
    middle = part(2);
    late = part(1);
  }

  [[nodiscard]] bool is_falling() const { return late < 0.98 * middle && middle < 0.98 * early; }
  [[nodiscard]] bool is_rising() const { return middle < 0.98 * late && early < 0.98 * middle; }
  [[nodiscard]] bool is_level() const {
    return !is_falling() && !is_rising() && late < 1.5 * early && early < 1.5 * late;
  }
};

/// The outcome, once there is no need to run on.
std::optional<Outcome> early_outcome(std::span<const double> deviations, double drift, double blow,
                                     std::size_t generation, bool wants_mode) {
  const std::size_t count = deviations.size();
  // Where even the unstruck run goes off, the two may well meet again elsewhere.
  if (drift > far) return Outcome::leaves;
  if (deviations.back() > std::max(far, 10 * blow) && (blow < linear || count > 8 * generation)) {
    return Outcome::leaves;
  }
  if (count < 3 * generation) return std::nullopt;
  const double recent = largest(deviations.last(std::max(generation, count / 8)));
  const double small = std::min(blow, linear / 10);
  const bool has_more_to_tell = wants_mode && Trend(deviations).is_falling();
  if (recent < (has_more_to_tell ? 1 : 10) * gone * small) return Outcome::returns;
  return std::nullopt;
}

Outcome final_outcome(const Trend& trend, double blow) {
  if (trend.late > std::min(10 * blow, far)) return Outcome::leaves;
  return trend.late < blow / 10 ? Outcome::returns : Outcome::stays;
}

/// The later part of the stretch in which the deviation is small, and yet above the noise.
std::span<const Reading> linear_part(std::span<const Reading> readings, const ProbeResult& result,
                                     std::size_t undrifted, double blow) {
  const std::span<const double> deviations = result.deviations;
  std::size_t from = 0;
  std::size_t to = std::min(undrifted, readings.size());
  for (std::size_t i = 0; i < to; ++i) {
    if (deviations[i] <= linear) continue;
    if (result.outcome == Outcome::leaves) {
      to = i;
    } else {
      from = i + 1;
    }
  }
  // A deviation that has died out ends in the noise of the two runs' different steps.
  const Trend trend(deviations);
  double floor = 3 * gone * std::min(blow, linear / 10);
  if (result.outcome == Outcome::returns && !trend.is_falling()) {
    floor = std::max(floor, 3 * std::min(trend.late, trend.middle));
  }
  while (to > from + 3 && deviations[to - 1] < floor) --to;
  return readings.subspan(from, to - from).subspan(2 * (to - from) / 5);
}

}  // namespace

const char* name_of(Outcome outcome) {
  if (outcome == Outcome::returns) return "returns";
  return outcome == Outcome::stays ? "stays" : "leaves";
}

ProbeResult probe(const SteadyState& steady, const ProbeOptions& options) {
  constexpr std::size_t least_generations = 16;  // before a deviation can look level
  constexpr double least_explained = 0.5;
  const Pace pace = pace_of(steady, options);
  const State start = steady.state(pace.cohort_interval > 0 ? pace.cohort_interval : pace.spacing);
  const Blow blow(steady, start, options.size);
  const SimulationOptions simulation{
      .tolerance = (options.wants_mode ? noise : rough_noise) * std::min(options.size, linear / 10),
      .cohort_interval = pace.cohort_interval};
  Simulator struck(steady.model(), steady.settings(), simulation);
  Simulator unstruck(steady.model(), steady.settings(), simulation);
  struck.start(blow.struck());
  unstruck.start(start);
  const std::vector<double> at_rest = steady.columns();

  ProbeResult result;
  result.introduced = blow.introduces();
  std::vector<Reading> readings;
  std::size_t undrifted = 0;
  std::size_t first_level = 0;
  for (std::optional<Outcome> outcome; !outcome;) {
    const double time = static_cast<double>(readings.size()) * pace.spacing;
    struck.advance(start.time + time);
    unstruck.advance(start.time + time);
    if (options.progress) options.progress(time);
    result.columns = struck.columns();
    readings.push_back(blow.deviation(result.columns, unstruck.columns()));
    result.times.push_back(time);
    result.deviations.push_back(largest(readings.back()));
    const double drift = largest(blow.deviation(unstruck.columns(), at_rest));
    if (drift < linear && undrifted + 1 == readings.size()) ++undrifted;

    outcome = early_outcome(result.deviations, drift, blow.strength(), pace.generation,
                            options.wants_mode);
    if (!outcome && readings.size() % pace.generation == 0) {
      const Trend trend(result.deviations);
      // A fall that turns into a rise looks level for a while, so it must last half as long again.
      const bool looks_level =
          readings.size() >= least_generations * pace.generation && trend.is_level();
      const bool is_due = 2 * readings.size() >= 3 * first_level;
      const bool is_level = looks_level && is_due && first_level > 0;
      if (is_due) first_level = looks_level ? readings.size() : 0;
      if (is_level || readings.size() >= max_readings || struck.effort().points > max_points) {
        outcome = final_outcome(trend, blow.strength());
        result.is_cut_short = !is_level;
      }
    }
    result.outcome = outcome.value_or(Outcome::stays);
  }

  if (!options.wants_mode) return result;
  const auto mode = fit_mode(linear_part(readings, result, undrifted, blow.strength()));
  if (!mode) return result;
  result.rate = mode->rate / pace.spacing;
  if (mode->frequency > 0 && mode->explained > least_explained) {
    result.period = 2 * std::numbers::pi * pace.spacing / mode->frequency;
  }
  return result;
}

}  // namespace pspm
