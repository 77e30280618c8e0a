#include "runtime/tasks/equilibrium.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/figures/equilibria.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "runtime/tasks/picture.hpp"
#include "runtime/tasks/structure.hpp"

namespace pspm::tasks {
namespace {

/// The structure has about this many cohorts up to the age that this share of newborns reaches.
constexpr double cohorts_in_a_life = 1000;
constexpr double last_survivors = 1e-8;

Row row_of(const SteadyState& state, std::optional<bool> stable) {
  Row row;
  append(row, state.columns());
  row.emplace_back(stable);
  append(row, range_columns(state));
  return row;
}

double cohort_interval_for(const SteadyState& state) {
  double life = 0;
  for (const LifeHistory& history : state.life_histories()) {
    for (const LifeHistory::Row& row : history.rows) {
      if (std::isfinite(row.states[0])) life = std::max(life, row.states[0]);
      if (row.survival < last_survivors) break;
    }
  }
  return life > 0 ? life / cohorts_in_a_life : 1;
}

}  // namespace

CommandInfo EquilibriumRequest::info() {
  return {
      .name = "equilibrium",
      .summary = "Every equilibrium that is not negative, found with no starting guess.",
      .examples = {"pspm equilibrium tritrophic.pspm --set Rmax=1.5e-4",
                   "pspm equilibrium juvenile_adult_map.pspm --set rho=5 --set r=1.1 --period 2"},
      .details =
          "Extinct and unstable equilibria are listed too. With pulses, a row is the state\n"
          "just after one, and a cycle has a row for each phase. If rates read t, the least,\n"
          "mean and greatest values over the period are added."};
}

void EquilibriumRequest::declare(Options& options) {
  choice.declare(options);
  options.add("--structure", structure, "FILE",
              "Also write the cohorts of each equilibrium, with their states and definitions.");
  options.flag("--no-stability", no_stability,
               "Leave 'stable' empty. That saves the simulations that a kink needs.");
}

void run(const EquilibriumRequest& request, Context& context) {
  std::vector<Heading> headings = context.state_headings();
  headings.emplace_back("stable");
  append(headings, range_headings(context));
  ResultTable& table = context.table(headings);
  std::optional<StructureTable> structure;
  if (request.structure) structure.emplace(context, *request.structure, "equilibrium");
  const std::vector<SteadyStatePtr> states = require_equilibria(context, request.choice).states;
  std::vector<State> structures;
  for (const SteadyStatePtr& state : states) {
    context.progress(static_cast<double>(table.size()) / static_cast<double>(states.size()));
    const stability::Verdict verdict =
        request.no_stability ? stability::Verdict{} : stability::judge(*state);
    report_verdict(context, *state, verdict);
    table.add(row_of(*state, verdict.stable));
    if (context.verify()) {
      const SteadyStatePtr fine = state->refined(context.finer_tolerance());
      const auto stable = verdict.kink || request.no_stability
                              ? verdict.stable
                              : stability::judge(*fine, {.tolerance = {}, .probe = false}).stable;
      context.verification().compare(headings, row_of(*state, verdict.stable),
                                     row_of(*fine, stable));
    }
    if (!structure && !context.wants_plot()) continue;
    const double interval = cohort_interval_for(*state);
    structures.push_back(state->state(interval));
    if (!structure) continue;
    simulation::Simulator simulator(context.model(), context.settings(),
                                    {.cohort_interval = interval, .keep_cohorts = true});
    simulator.start(structures.back());
    structure->add(table.size(), simulator);
  }
  if (!context.wants_plot()) return;
  std::vector<plot::Panel>& panels = context.figure().panels;
  const auto columns = context.plotted_columns(overview_columns(context.description()));
  panels = figures::equilibrium_panels(table.kept(), columns);
  const auto distributions = figures::distribution_panels(table.kept(), context.description(),
                                                          structures, context.time_unit());
  // One point, or one column, says less than the distributions do.
  if ((table.size() == 1 || columns.size() == 1) && !distributions.empty() &&
      context.options().plot_columns.empty())
    panels.clear();
  append(panels, distributions);
}

}  // namespace pspm::tasks
