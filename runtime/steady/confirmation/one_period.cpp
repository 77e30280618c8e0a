#include "runtime/steady/confirmation/one_period.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/simulation/simulator.hpp"
#include "runtime/steady/shooting/solver.hpp"

namespace pspm::confirmation {
namespace {

struct Drift {
  double share = 0;
  std::size_t column = 0;
};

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
  const Frame frame(state.model(), state.settings());
  Drift drift;
  const auto compare = [&](std::size_t column, double floor) {
    const double share = std::abs(after[column] - before[column]) /
                         (std::abs(before[column]) + std::abs(after[column]) + floor);
    if (2 * share > drift.share) drift = {2 * share, column};
  };
  std::size_t column = 0;
  for (const EnvironmentState& variable : model.environment)
    compare(column++, 1e-6 * std::abs(frame[variable.initial.value]) + 1e-300);
  for (const Population& population : model.populations) {
    if (before[column] > 0) compare(column, 0);
    column += 2 + population.stages.size();
  }
  return drift;
}

}  // namespace

std::optional<std::string> objection_to_period(const SteadyState& state, double allowed) {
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

}  // namespace pspm::confirmation
