#include "runtime/steady/search/simulated_starts.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/simulation/simulator.hpp"
#include "runtime/steady/shooting/solver.hpp"

namespace pspm::search {
namespace {

/// A guess for Newton's method need not be better.
constexpr double guess_tolerance = 1e-3;
constexpr double cohorts_in_a_generation = 8;
/// A simulation ends after this many evaluations of a point, or steps, wherever it is.
constexpr std::int64_t most_points = 1'000'000;
constexpr std::int64_t most_steps = 5'000;

struct EffortSpent {};

/// Whether a run has hardly gone on since an earlier state, or its populations just keep growing.
bool says_nothing_new(const State& state, const State& earlier) {
  constexpr double little_later = 1.5;
  constexpr double runaway = 3;
  const auto has_run_away = [](const PopulationState& now, const PopulationState& before) {
    return now.total() > runaway * before.total();
  };
  return !state.populations.empty() &&
         (state.time < little_later * earlier.time ||
          std::ranges::equal(state.populations, earlier.populations, has_run_away));
}

double longest_generation(std::span<const LifeHistory> lives) {
  double longest = 0;
  for (const LifeHistory& life : lives) longest = std::max(longest, life.generation_time());
  return longest;
}

/// 0 if nobody has offspring.
double generation_time(const Description& model, const SteadyStateSolver& solver,
                       const Settings& settings, std::span<const SteadyStatePtr> known) {
  double longest = known.empty() ? 0 : longest_generation(known.back()->life_histories());
  for (int p = 0; longest == 0 && p < std::ssize(model.populations); ++p) {
    try {
      longest = longest_generation(
          solver.growth(settings, p, {.tolerance = 0.1, .lives_only = true}).life_histories);
    } catch (const ComputationError&) {
      continue;
    }
  }
  return longest;
}

}  // namespace

void offer_simulated_states(
    const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
    std::optional<double> period, std::span<const SteadyStatePtr> known,
    const std::function<bool(const State&, const std::vector<double>& columns)>& take) {
  const Description& description = model->description();
  double start = 0;
  double unit = 1e-9;  // Without lives or pulses, the steps find their own size.
  double interval = 0;
  std::int64_t steps = 0;
  try {
    if (period) {
      start = shooting::rhythm_of(model, settings, period).start;
      unit = *period;
      interval =
          simulation::choose_cohort_interval(model, settings, 10 * guess_tolerance, 40 * unit);
    } else if (!description.populations.empty()) {
      const double generation = generation_time(description, solver, settings, known);
      unit = generation > 0 ? generation : 1;
      interval = unit / cohorts_in_a_generation;
    }
    simulation::Simulator simulator(
        model, settings,
        {.tolerance = guess_tolerance,
         .cohort_interval = simulation::needs_cohort_interval(description) ? interval : 0});
    simulator.start();
    const auto count_effort = [&](simulation::Moment) {
      const simulation::Effort effort = simulator.effort();
      if (!period && (effort.points > most_points || effort.steps > most_steps))
        throw EffortSpent{};
      if (effort.points > 3 * most_points || effort.steps > 10 * most_steps) throw EffortSpent{};
    };
    const bool has_scale = period || !description.populations.empty();
    std::optional<State> refused;
    const auto offer = [&] {
      State state = simulator.state();
      if (refused && says_nothing_new(state, *refused)) {
        refused = std::move(state);
        return false;
      }
      return take(refused.emplace(std::move(state)), simulator.columns());
    };
    for (double units = 10; units < (has_scale ? 3e3 : 1e24); units *= 4) {
      try {
        simulator.advance(start + (units * unit), count_effort);
      } catch (const EffortSpent&) {
        if (!period) offer();
        return;
      }
      // A span that takes next to no steps is far shorter than anything in the model.
      const bool is_early =
          !has_scale &&
          simulator.effort().steps - std::exchange(steps, simulator.effort().steps) < 8 &&
          units * 4 < 1e24;
      if (!is_early && offer()) return;
    }
  } catch (const ComputationError&) {
    return;
  } catch (const InputError&) {
    return;
  }
}

}  // namespace pspm::search
