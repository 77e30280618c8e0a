#include "runtime/tasks/near.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "runtime/model/calendar.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/solver.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/shooting/solver.hpp"

namespace pspm::tasks {
namespace {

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

}  // namespace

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

void EquilibriumChoice::declare(Options& options, const std::string& help) {
  options.add("--near", near, "COLUMN=VALUE", help);
  declare_period(options);
}

void EquilibriumChoice::declare_period(Options& options) {
  options
      .add("--period", period, "T",
           "With pulses or forcing: the states that repeat after exactly this time.")
      .positive();
}

SearchPlan plan_search(const Context& context, const EquilibriumChoice& choice) {
  const ModelPtr& model = context.model();
  SearchPlan plan{.solver = nullptr, .options = {.tolerance = context.tolerance()}};
  if (model->description().is_periodic()) {
    plan.solver = shooting::make_periodic_solver(model, choice.period);
    const double shortest = shooting::rhythm_of(model, context.settings(), choice.period).shortest;
    plan.options.phases = shooting::phases_of;
    plan.options.phase_count = std::lround(choice.period.value_or(shortest) / shortest);
  } else if (choice.period) {
    throw UsageError(
        "--period is for models with pulses or with rates that read t, and this one has neither; "
        "'pspm continue --cycles' finds the cycles of a model in continuous time");
  } else {
    plan.solver = collocation::make_continuous_solver(model);
  }
  plan.options.period = choice.period;
  return plan;
}

std::vector<Heading> range_headings(const Context& context) {
  if (!context.description().reads_time) return {};
  return range_headings(context.state_headings());
}

std::vector<Heading> range_headings(const std::vector<Heading>& columns) {
  std::vector<Heading> headings;
  for (const Heading& column : columns) {
    for (const std::string prefix : {"min.", "mean.", "max."}) {
      headings.emplace_back(prefix + column.name, column.unit, column.description);
    }
  }
  return headings;
}

std::vector<double> range_columns(const SteadyState& state) { return shooting::ranges_of(state); }

ChosenEquilibria search_equilibria(Context& context, const EquilibriumChoice& choice) {
  nearest_state(context, {}, choice.near);  // A wrong --near is refused before the long work.
  SearchPlan plan = plan_search(context, choice);
  plan.options.refine = choice.near.empty();
  context.progress(-1, "searching for equilibria");
  search::Equilibria found =
      search::find_equilibria(context.model(), *plan.solver, context.settings(), plan.options);
  for (const std::string& text : found.notes) context.note(text);
  for (auto left = choice.near.empty() ? std::vector<SteadyStatePtr>()
                                       : std::exchange(found.states, {});
       !left.empty() && found.states.empty();) {
    const SteadyStatePtr nearest = nearest_state(context, left, choice.near);
    std::erase(left, nearest);
    const SteadyStatePtr fine = nearest->refined(context.tolerance());
    if (search::is_confirmed(*fine, context.tolerance(), found.warnings)) found.states = {fine};
  }
  for (const std::string& text : found.warnings) context.warn(text);
  for (const SteadyStatePtr& state : found.states) {
    if (state->error() <= context.tolerance()) continue;
    context.warn(fmt::format("an equilibrium {} is accurate to about {:.1e}, not {:g}",
                             describe_members(*state), state->error(), context.tolerance()));
  }
  return {.solver = std::move(plan.solver), .states = std::move(found.states)};
}

void report_verdict(Context& context, const SteadyState& state, const stability::Verdict& verdict) {
  if (verdict.kink && verdict.stable) context.note(stability::explain_kink(verdict));
  if (verdict.kink && !verdict.stable) context.warn(stability::explain_kink(verdict));
  if (verdict.doubt.empty()) return;
  context.warn(fmt::format("'stable' is left empty for an equilibrium {}: {}",
                           describe_members(state), verdict.doubt));
}

ChosenEquilibria require_equilibria(Context& context, const EquilibriumChoice& choice) {
  ChosenEquilibria found = search_equilibria(context, choice);
  if (!found.states.empty()) return found;
  throw ComputationError(
      choice.period ? fmt::format("found no state that repeats after exactly {:g}", *choice.period)
                    : "found no equilibrium that is isolated and not negative");
}

}  // namespace pspm::tasks
