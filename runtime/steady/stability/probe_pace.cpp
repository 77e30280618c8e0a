#include "runtime/steady/stability/probe_pace.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/simulation/simulator.hpp"
#include "runtime/steady/shooting/solver.hpp"
#include "runtime/steady/stability/perturbation.hpp"

namespace pspm::stability {
namespace {

constexpr std::size_t readings_in_a_generation = 24;

/// The longest mean age of mothers in any population; 0 without one.
double generation_time(const SteadyState& steady) {
  double longest = 0;
  for (const LifeHistory& life : steady.life_histories()) {
    longest = std::max(longest, life.generation_time());
  }
  return longest;
}

/// The same for those that a probe brings into a state without populations.
double generation_time_of_newcomers(const SteadyState& steady) {
  double longest = 0;
  for (int p = 0; p < std::ssize(steady.model()->description().populations); ++p) {
    const SteadyStatePtr rare =
        steady.membership().introduced({.kind = Member::Kind::population, .index = p});
    if (rare) longest = std::max(longest, generation_time(*rare));
  }
  return longest;
}

/// The time in which a perturbation to a state without populations changes by about a third.
double response_time(const SteadyState& steady, const ProbeOptions& options) {
  constexpr double shortest = 1e-9;
  constexpr int doublings = 64;
  const Perturbation perturbation(steady, steady.state(1),
                                  std::min(options.size, linear_deviation));
  const std::vector<double> columns = steady.columns();
  for (int i = 0; i < doublings; ++i) {
    const double time = std::ldexp(shortest, i);
    simulation::Simulator run(
        steady.model(), steady.settings(),
        {.tolerance = step_noise * options.size, .cohort_interval = time / 4});
    run.start(perturbation.perturbed());
    Signals change = perturbation.deviation(run.columns(), columns);
    run.advance(run.time() + time);
    std::ranges::transform(perturbation.deviation(run.columns(), columns), change, change.begin(),
                           std::minus{});
    if (largest(change) > perturbation.strength() / 3) return time;
  }
  return 1;
}

}  // namespace

ProbePace pace_of(const SteadyState& steady, const ProbeOptions& options) {
  constexpr double least_cohorts = 2 * readings_in_a_generation;  // in a generation
  constexpr std::size_t least_readings = 4;
  const std::optional<double> period = shooting::period_of(steady);
  double generation = generation_time(steady);
  if (generation == 0) generation = generation_time_of_newcomers(steady);
  if (generation == 0) generation = period ? *period : 4 * response_time(steady, options);
  ProbePace pace{.spacing = period.value_or(generation / readings_in_a_generation)};
  pace.generation = std::max(least_readings, static_cast<std::size_t>(generation / pace.spacing));
  if (!simulation::needs_cohort_interval(steady.model()->description())) return pace;
  const double coarsest = generation / least_cohorts;
  const State start =
      Perturbation(steady, steady.state(coarsest / 4), linear_deviation).perturbed();
  const double chosen = simulation::choose_cohort_interval(
      steady.model(), steady.settings(), options.accuracy, 4 * generation, &start);
  pace.cohort_interval = pace.spacing / std::ceil(pace.spacing / std::min(chosen, coarsest));
  return pace;
}

}  // namespace pspm::stability
