#include "runtime/tasks/near.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/model/calendar.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/simulation/simulator.hpp"
#include "runtime/steady/collocation/solver.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/shooting/solver.hpp"

namespace pspm::tasks {
namespace {

/// A guess for Newton's method need not be better.
constexpr double guess_tolerance = 1e-3;
/// A simulation for guesses ends after this many evaluations of a point, settled or not.
constexpr std::int64_t guess_effort = 3'000'000;

struct EffortSpent {};

/// States of a simulation at times that lie further and further apart.
std::vector<State> simulated_states(const ModelPtr& model, const Settings& settings,
                                    std::optional<double> period) {
  const bool pulsed = model->description().has_pulses();
  const Rhythm rhythm =
      pulsed ? Calendar(Frame(model, settings)).rhythm() : Rhythm{.start = 0, .shortest = 10};
  const double unit = period.value_or(rhythm.shortest);
  const double interval =
      simulation::choose_cohort_interval(model, settings, 10 * guess_tolerance, 40 * unit);
  simulation::Simulator simulator(model, settings,
                                  {.tolerance = guess_tolerance, .cohort_interval = interval});
  std::vector<State> states;
  try {
    simulator.start();
    for (const double units : {10, 40, 160}) {
      simulator.advance(rhythm.start + (units * unit), [&](simulation::Moment) {
        if (simulator.effort().points > guess_effort) throw EffortSpent{};
      });
      states.push_back(simulator.state());
    }
  } catch (const ComputationError&) {
    return states;
  } catch (const EffortSpent&) {
    return states;
  }
  return states;
}

/// Each difference counts relative to the wanted value, or for zero to the column's largest.
double distance_to(const std::vector<double>& columns, const std::vector<int>& indices,
                   const std::vector<double>& wanted, const std::vector<double>& largest) {
  double sum = 0;
  for (std::size_t i = 0; i < indices.size(); ++i) {
    const double value = columns[indices[i]];
    if (std::isnan(value)) return std::numeric_limits<double>::infinity();
    const double scale = wanted[i] != 0 ? std::abs(wanted[i]) : largest[i];
    if (value != wanted[i]) sum = std::hypot(sum, (value - wanted[i]) / scale);
  }
  return sum;
}

/// Throws `UsageError` if a column is empty in all.
SteadyStatePtr nearest_state(const Context& context, const std::vector<SteadyStatePtr>& states,
                             const std::vector<Assignment>& near) {
  std::vector<int> indices;
  std::vector<double> wanted;
  std::vector<double> largest;
  for (const Assignment& assignment : near) {
    indices.push_back(context.column("--near", assignment.name));
    wanted.push_back(assignment.value);
    largest.push_back(0);
    for (const SteadyStatePtr& state : states) {
      largest.back() = std::fmax(largest.back(), std::abs(state->columns()[indices.back()]));
    }
  }
  if (states.empty()) return nullptr;
  const auto distance = [&](const SteadyStatePtr& state) {
    return distance_to(state->columns(), indices, wanted, largest);
  };
  const SteadyStatePtr nearest = std::ranges::min(states, {}, distance);
  if (std::isinf(distance(nearest))) {
    throw UsageError("--near names a column that is empty in every equilibrium");
  }
  return nearest;
}

}  // namespace

void EquilibriumChoice::declare(Options& options, const std::string& help) {
  options.add("--near", near, "COLUMN=VALUE", help);
  declare_period(options);
}

void EquilibriumChoice::declare_period(Options& options) {
  options
      .add("--period", period, "T",
           "With pulses: the states that repeat after exactly this time. Default: one interval.")
      .positive();
}

SearchPlan plan_search(const Context& context, const EquilibriumChoice& choice) {
  const ModelPtr& model = context.model();
  SearchPlan plan{.solver = nullptr, .options = {.tolerance = context.tolerance()}};
  if (model->description().has_pulses()) {
    plan.solver = shooting::make_periodic_solver(model, choice.period, context.threads());
    const double shortest = Calendar(Frame(model, context.settings())).rhythm().shortest;
    plan.options.phases = shooting::phases_of;
    plan.options.phase_count = std::lround(choice.period.value_or(shortest) / shortest);
  } else if (choice.period) {
    throw UsageError(
        "--period is for models with pulses, and this one has none; "
        "'pspm sweep' finds the cycles of a model in continuous time");
  } else {
    plan.solver = collocation::make_continuous_solver(model);
  }
  plan.options.guesses = [model, period = choice.period](const Settings& settings) {
    return simulated_states(model, settings, period);
  };
  return plan;
}

ChosenEquilibria search_equilibria(Context& context, const EquilibriumChoice& choice) {
  nearest_state(context, {}, choice.near);  // A wrong --near is refused before the long work.
  SearchPlan plan = plan_search(context, choice);
  plan.options.refine = choice.near.empty();
  context.progress(-1, "searching for equilibria");
  search::Equilibria found =
      search::find_equilibria(context.model(), *plan.solver, context.settings(), plan.options);
  for (const std::string& text : found.notes) context.note(text);
  if (!choice.near.empty() && !found.states.empty()) {
    found.states = {
        nearest_state(context, found.states, choice.near)->refined(context.tolerance())};
  }
  for (const SteadyStatePtr& state : found.states) {
    if (state->error() <= context.tolerance()) continue;
    context.warn(fmt::format("an equilibrium {} is accurate to about {:.1e}, not {:g}",
                             describe_members(*state), state->error(), context.tolerance()));
  }
  return {.solver = std::move(plan.solver), .states = std::move(found.states)};
}

ChosenEquilibria require_equilibria(Context& context, const EquilibriumChoice& choice) {
  ChosenEquilibria found = search_equilibria(context, choice);
  if (!found.states.empty()) return found;
  throw ComputationError(
      choice.period ? fmt::format("found no state that repeats after exactly {:g}", *choice.period)
                    : "found no equilibrium that is isolated and not negative");
}

}  // namespace pspm::tasks
