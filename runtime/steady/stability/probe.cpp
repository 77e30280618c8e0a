#include "runtime/steady/stability/probe.hpp"

#include <algorithm>
#include <cmath>
#include <future>
#include <numbers>
#include <span>

#include "runtime/model/job.hpp"
#include "runtime/simulation/simulator.hpp"
#include "runtime/steady/stability/perturbation.hpp"
#include "runtime/steady/stability/probe_pace.hpp"

namespace pspm::stability {
namespace {

constexpr std::size_t max_readings = 12'000;
constexpr std::int64_t max_points = 1'500'000'000;  // evaluated by one run: some seconds
constexpr double far = 0.5;           // a deviation that is large after any perturbation
constexpr double gone = 1e-3;         // of the perturbation
constexpr double rough_noise = 1e-2;  // `step_noise` where no mode is fitted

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
std::optional<Outcome> early_outcome(std::span<const double> deviations, double drift,
                                     double perturbation, std::size_t generation, bool wants_mode) {
  const std::size_t count = deviations.size();
  // Where even the unperturbed run goes off, the two may well meet again elsewhere.
  if (drift > far) return Outcome::leaves;
  if (deviations.back() > std::max(far, 10 * perturbation) &&
      (perturbation < linear_deviation || count > 8 * generation)) {
    return Outcome::leaves;
  }
  if (count < 3 * generation) return std::nullopt;
  const double recent = largest(deviations.last(std::max(generation, count / 8)));
  const double small = std::min(perturbation, linear_deviation / 10);
  const bool has_more_to_tell = wants_mode && Trend(deviations).is_falling();
  if (recent < (has_more_to_tell ? 1 : 10) * gone * small) return Outcome::returns;
  return std::nullopt;
}

Outcome final_outcome(const Trend& trend, double perturbation) {
  if (trend.late > std::min(10 * perturbation, far)) return Outcome::leaves;
  return trend.late < perturbation / 10 ? Outcome::returns : Outcome::stays;
}

/// The later part of the stretch in which the deviation is small, and yet above the noise.
std::span<const Signals> linear_part(std::span<const Signals> readings, const ProbeResult& result,
                                     std::size_t undrifted, double perturbation) {
  const std::span<const double> deviations = result.deviations;
  std::size_t from = 0;
  std::size_t to = std::min(undrifted, readings.size());
  for (std::size_t i = 0; i < to; ++i) {
    if (deviations[i] <= linear_deviation) continue;
    if (result.outcome == Outcome::leaves) {
      to = i;
    } else {
      from = i + 1;
    }
  }
  // A deviation that has died out ends in the noise of the two runs' different steps.
  const Trend trend(deviations);
  double floor = 3 * gone * std::min(perturbation, linear_deviation / 10);
  if (result.outcome == Outcome::returns && !trend.is_falling()) {
    floor = std::max(floor, 3 * std::min(trend.late, trend.middle));
  }
  while (to > from + 3 && deviations[to - 1] < floor) --to;
  return readings.subspan(from, to - from).subspan(2 * (to - from) / 5);
}

/// Gives the result a rate and a period, unless the fit contradicts the outcome.
void add_mode(ProbeResult& result, std::span<const Signals> part, double spacing) {
  constexpr double least_explained = 0.5;
  constexpr double agreement = 0.1;
  const auto mode = fit_mode(part);
  if (!mode) return;
  if (result.outcome == (mode->rate > 0 ? Outcome::returns : Outcome::leaves)) return;
  result.rate = mode->rate / spacing;
  if (mode->frequency > 0 && mode->explained > least_explained) {
    result.period = 2 * std::numbers::pi * spacing / mode->frequency;
  }
  const auto later = fit_mode(part.subspan(part.size() / 2));
  const double size = std::max(std::abs(mode->rate), 1 / static_cast<double>(part.size()));
  if (later && std::abs(later->rate - mode->rate) > agreement * size) {
    result.later_rate = later->rate / spacing;
  }
}

void advance_both(simulation::Simulator& first, simulation::Simulator& second, double until,
                  int threads) {
  constexpr std::size_t cohorts_worth_a_thread = 200;
  const bool is_shared = threads > 1 && second.cohort_count() > cohorts_worth_a_thread;
  auto other = std::async(is_shared ? std::launch::async : std::launch::deferred,
                          in_this_job([&] { second.advance(until); }));
  first.advance(until);
  other.get();
}

/// The steps are those for `options.size`, whatever the `size` of this perturbation.
ProbeResult perturb(const SteadyState& steady, const ProbeOptions& options, const ProbePace& pace,
                    double size) {
  constexpr std::size_t least_generations = 16;  // before a deviation can look level
  const State start = steady.state(pace.cohort_interval > 0 ? pace.cohort_interval : pace.spacing);
  const Perturbation perturbation(steady, start, size);
  const simulation::SimulationOptions simulation{
      .tolerance = (options.wants_mode ? step_noise : rough_noise) *
                   std::min(options.size, linear_deviation / 10),
      .cohort_interval = pace.cohort_interval};
  simulation::Simulator perturbed(steady.model(), steady.settings(), simulation);
  simulation::Simulator unperturbed(steady.model(), steady.settings(), simulation);
  perturbed.start(perturbation.perturbed());
  unperturbed.start(start);
  const std::vector<double> at_rest = steady.columns();

  ProbeResult result;
  result.introduced = perturbation.introduces();
  std::vector<Signals> readings;
  std::size_t undrifted = 0;
  std::size_t first_level = 0;
  for (std::optional<Outcome> outcome; !outcome;) {
    const double time = static_cast<double>(readings.size()) * pace.spacing;
    advance_both(perturbed, unperturbed, start.time + time, options.threads);
    if (options.progress) options.progress(time);
    result.columns = perturbed.columns();
    readings.push_back(perturbation.deviation(result.columns, unperturbed.columns()));
    result.times.push_back(time);
    result.deviations.push_back(largest(readings.back()));
    const double drift = largest(perturbation.deviation(unperturbed.columns(), at_rest));
    if (drift < linear_deviation && undrifted + 1 == readings.size()) ++undrifted;

    outcome = early_outcome(result.deviations, drift, perturbation.strength(), pace.generation,
                            options.wants_mode);
    if (!outcome && readings.size() % pace.generation == 0) {
      const Trend trend(result.deviations);
      // A fall that turns into a rise looks level for a while, so it must last half as long again.
      const bool looks_level =
          readings.size() >= least_generations * pace.generation && trend.is_level();
      const bool is_due = 2 * readings.size() >= 3 * first_level;
      const bool is_level = looks_level && is_due && first_level > 0;
      if (is_due) first_level = looks_level ? readings.size() : 0;
      if (is_level || readings.size() >= max_readings || perturbed.effort().points > max_points) {
        outcome = final_outcome(trend, perturbation.strength());
        result.is_cut_short = !is_level;
      }
    }
    result.outcome = outcome.value_or(Outcome::stays);
  }

  if (options.wants_mode) {
    add_mode(result, linear_part(readings, result, undrifted, perturbation.strength()),
             pace.spacing);
  }
  return result;
}

}  // namespace

const char* name_of(Outcome outcome) {
  if (outcome == Outcome::returns) return "returns";
  return outcome == Outcome::stays ? "stays" : "leaves";
}

ProbeResult probe(const SteadyState& steady, const ProbeOptions& options) {
  constexpr double faintest = 1e-14;
  constexpr double generations_for_a_fit = 8;
  const ProbePace pace = pace_of(steady, options);
  ProbeResult result = perturb(steady, options, pace, options.size);
  // Newcomers that multiply fast are no longer rare by the time that their ages have evened out.
  const double stretch = generations_for_a_fit * static_cast<double>(pace.generation) /
                         static_cast<double>(result.times.size());
  if (options.wants_mode && result.introduced && result.outcome == Outcome::leaves && stretch > 1) {
    const double faint = std::pow(std::min(options.size, ProbeOptions{}.size), stretch);
    const ProbeResult longer = perturb(steady, options, pace, std::max(faint, faintest));
    if (longer.outcome == Outcome::leaves) {
      result.rate = longer.rate;
      result.period = longer.period;
      result.later_rate = longer.later_rate;
    }
  }
  return result;
}

}  // namespace pspm::stability
