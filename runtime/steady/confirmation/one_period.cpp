#include "runtime/steady/confirmation/one_period.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/simulation/simulator.hpp"
#include "runtime/steady/shooting/cycle.hpp"
#include "runtime/steady/shooting/solver.hpp"

namespace pspm::confirmation {
namespace {

struct Drift {
  double share = 0;
  std::size_t column = 0;
};

/// For each state of the environment, the size against which a change near zero counts.
std::vector<double> floors_of(const SteadyState& state) {
  const Frame frame(state.model(), state.settings());
  const std::vector<double> ranges = shooting::ranges_of(state);
  std::vector<double> floors;
  for (const EnvironmentState& variable : frame.description().environment) {
    const std::size_t least = 3 * floors.size();
    const bool changes_sign = !ranges.empty() && ranges[least] * ranges[least + 2] < 0;
    floors.push_back(changes_sign ? ranges[least + 2] - ranges[least]
                                  : (1e-6 * std::abs(frame[variable.initial.value])) + 1e-300);
  }
  return floors;
}

/// The largest relative change of a state of the environment or a total over one period. `nudge`
/// moves the start by that share.
Drift drift_of(const SteadyState& state, int cohorts, double tolerance, double nudge) {
  const Description& model = state.model()->description();
  const double period = *shooting::period_of(state);
  const double interval = period / cohorts;
  simulation::Simulator simulator(
      state.model(), state.settings(),
      {.tolerance = tolerance,
       .cohort_interval = simulation::needs_cohort_interval(model) ? interval : 0});
  State start = state.state(interval);
  for (double& value : start.environment) value *= 1 + nudge;
  for (PopulationState& population : start.populations) {
    for (Cohort& cohort : population.cohorts) cohort.density *= 1 + nudge;
  }
  simulator.start(start);
  const std::vector<double> before = state.columns();
  simulator.advance(start.time + period);
  const std::vector<double>& after = simulator.columns();
  Drift drift;
  const auto compare = [&](std::size_t column, double floor) {
    const double share = std::abs(after[column] - before[column]) /
                         (std::abs(before[column]) + std::abs(after[column]) + floor);
    if (2 * share > drift.share) drift = {2 * share, column};
  };
  std::size_t column = 0;
  for (const double floor : floors_of(state)) compare(column++, floor);
  for (const Population& population : model.populations) {
    if (before[column] > 0) compare(column, 0);
    column += 2 + population.stages.size();
  }
  return drift;
}

/// A very unstable cycle is simulated piece by piece.
std::optional<std::string> objection_to_pieces(const SteadyState& state,
                                               const std::vector<State>& pieces, double allowed) {
  simulation::Simulator simulator(state.model(), state.settings(), {.tolerance = 1e-10});
  const std::vector<double> floors = floors_of(state);
  for (std::size_t k = 0; k + 1 < pieces.size(); ++k) {
    simulator.start(pieces[k]);
    simulator.advance(pieces[k + 1].time);
    for (std::size_t i = 0; i < floors.size(); ++i) {
      const double wanted = pieces[k + 1].environment[i];
      const double share =
          std::abs(simulator.columns()[i] - wanted) / (std::abs(wanted) + floors[i]);
      if (share <= allowed) continue;
      return fmt::format("a simulation of a piece of it misses '{}' by {:.1e}",
                         state.model()->description().columns[i].label.name, share);
    }
  }
  return std::nullopt;
}

std::optional<std::string> objection_to_whole(const SteadyState& state, double allowed) {
  // The simulation has errors of its own, so it is refined before it is believed.
  Drift drift;
  double tolerance = std::min(allowed / 30, 1e-5);
  double before = HUGE_VAL;
  for (const int cohorts : {16, 64, 256}) {
    drift = drift_of(state, cohorts, tolerance, 0);
    if (drift.share <= allowed ||
        (std::isfinite(before) && drift.share < std::min(before / 3, 1e-2)))
      return std::nullopt;
    before = drift.share;
    tolerance = std::max(tolerance / 30, 1e-12);
  }
  // An unstable state magnifies the error that it is allowed.
  const double nudged = drift_of(state, 256, tolerance, allowed / 10).share;
  if (drift.share <= allowed + std::abs(nudged - drift.share)) return std::nullopt;
  return fmt::format("a simulation from it changes '{}' by {:.1e} in one period",
                     state.model()->description().columns[drift.column].label.name, drift.share);
}

}  // namespace

std::optional<std::string> objection_to_period(const SteadyState& state, double allowed) {
  const std::vector<State> pieces = shooting::pieces_of(state);
  try {
    return pieces.empty() ? objection_to_whole(state, allowed)
                          : objection_to_pieces(state, pieces, allowed);
  } catch (const ComputationError& error) {
    return fmt::format("a simulation from it fails ({})", error.what());
  }
}

}  // namespace pspm::confirmation
