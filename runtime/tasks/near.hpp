#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "runtime/steady/search/search.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "runtime/tasks/context.hpp"

/// What the commands that start from equilibria share: `--near`, `--period` and the search.
namespace pspm::tasks {

struct EquilibriumChoice {
  std::vector<Assignment> near{};
  std::optional<double> period{};

  /// Declares both options, with this help for `--near`.
  void declare(Options& options,
               const std::string& help = "Use only the equilibrium nearest to this. Repeatable.");
  void declare_period(Options& options);
};

/// The solver that suits the model, and how to search with it.
struct SearchPlan {
  std::shared_ptr<const SteadyStateSolver> solver;
  search::SearchOptions options;
};

/// Throws `UsageError` for a period without pulses or forcing.
SearchPlan plan_search(const Context& context, const EquilibriumChoice& choice);

/// The state nearest to the `--near` values. Throws `UsageError` if a column is empty in all.
SteadyStatePtr nearest_state(const Context& context, const std::vector<SteadyStatePtr>& states,
                             const std::vector<Assignment>& near);

/// What a model that reads `t` adds to a row: `min.C`, `mean.C` and `max.C` over the period, for
/// each state column. Nothing for other models.
std::vector<Heading> range_headings(const Context& context);
/// Those headings for any columns.
std::vector<Heading> range_headings(const std::vector<Heading>& columns);
std::vector<double> range_columns(const SteadyState& state);

struct ChosenEquilibria {
  std::shared_ptr<const SteadyStateSolver> solver;
  /// Refined to `--tol`. With `--near` there is at most one. Empty if none was found.
  std::vector<SteadyStatePtr> states;
};

/// Runs the search, passes its notes on, and warns where the accuracy is not reached.
ChosenEquilibria search_equilibria(Context& context, const EquilibriumChoice& choice);

/// The same, but throws `ComputationError` if there is none.
ChosenEquilibria require_equilibria(Context& context, const EquilibriumChoice& choice);

/// Tells of a kink, and warns if the verdict is open.
void report_verdict(Context& context, const SteadyState& state, const stability::Verdict& verdict);

}  // namespace pspm::tasks
