#include "runtime/tasks/life.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "runtime/tasks/life_table.hpp"

namespace pspm::tasks {
namespace {

/// The number of populations, and then of all members.
std::pair<std::ptrdiff_t, std::ptrdiff_t> fullness(const SteadyStatePtr& state) {
  const std::vector<Member> members = present_members(*state);
  return {std::ranges::count(members, Member::Kind::population, &Member::kind),
          std::ssize(members)};
}

bool is_empty(const SteadyStatePtr& state) { return fullness(state).first == 0; }

std::vector<LifeHistory> lives_when_rare(Context& context, const EquilibriumChoice& choice,
                                         double tolerance) {
  std::vector<LifeHistory> histories;
  for (int p = 0; p < std::ssize(context.description().populations); ++p) {
    const Growth growth = growth_of(context, choice, context.settings(), p,
                                    {.tolerance = tolerance, .lives_only = true});
    if (growth.error > context.tolerance()) {
      context.warn(fmt::format("the life of '{}' is accurate to about {:.1e}, not {:g}",
                               context.description().populations[p].label.name, growth.error,
                               context.tolerance()));
    }
    append(histories, growth.life_histories);
  }
  return histories;
}

/// The ages of the rows differ, so it compares the ends of life and the changes of stage.
void verify(Context& context, const std::vector<LifeHistory>& first,
            const std::vector<LifeHistory>& finer_ones) {
  const auto entries = [](LifeHistory history) {
    history.rows.erase(std::ranges::unique(history.rows, {}, &LifeHistory::Row::stage).begin(),
                       history.rows.end());
    return history;
  };
  for (std::size_t h = 0; h < std::min(first.size(), finer_ones.size()); ++h) {
    if (first[h].rows.empty() || finer_ones[h].rows.empty()) continue;
    context.verification().compare("offspring", first[h].rows.back().offspring,
                                   finer_ones[h].rows.back().offspring);
    const Table before = life_table(context, std::vector{entries(first[h])});
    const Table after = life_table(context, std::vector{entries(finer_ones[h])});
    for (std::size_t r = 0; r < std::min(before.rows.size(), after.rows.size()); ++r) {
      context.verification().compare(before.headings, before.rows[r], after.rows[r]);
    }
  }
}

std::vector<std::string> usual_columns(const Description& description) {
  std::vector<std::string> columns{"survival", "offspring"};
  const auto add = [&](const std::string& name) {
    if (std::ranges::count(columns, name) == 0) columns.push_back(name);
  };
  for (const Population& population : description.populations) {
    for (std::size_t s = 1; s < population.states.size(); ++s) add(population.states[s].label.name);
  }
  for (const Definition& definition : description.definitions) {
    using Kind = Definition::Kind;
    if (definition.population < 0) continue;  // an inflow
    if (definition.kind == Kind::mortality || definition.kind == Kind::fecundity) {
      add(definition.label.name);
    }
  }
  return columns;
}

}  // namespace

SteadyStatePtr usual_state(std::vector<SteadyStatePtr> states, bool* is_stable) {
  std::erase_if(states, is_empty);
  if (states.size() <= 1) return states.empty() ? nullptr : states[0];
  std::ranges::stable_sort(states, std::greater{}, fullness);
  const auto stable = std::ranges::find_if(
      states, [](const SteadyStatePtr& state) { return stability::judge(*state).stable == true; });
  if (is_stable != nullptr) *is_stable = stable != states.end();
  return stable == states.end() ? states[0] : *stable;
}

SteadyStatePtr chosen_state(Context& context, std::vector<SteadyStatePtr> states) {
  std::erase_if(states, is_empty);
  bool is_stable = false;
  SteadyStatePtr chosen = usual_state(states, &is_stable);
  if (states.size() <= 1) return chosen;
  const std::vector<Member> members = present_members(*chosen);
  const auto first = std::ranges::find(members, Member::Kind::population, &Member::kind);
  const std::string total = name_of(*first, context.description()) + ".total";
  context.note(fmt::format(
      "of {} equilibria this is the {} one with {} = {:.4g}; --near picks another", states.size(),
      is_stable ? "stable" : "unstable", total, chosen->columns()[context.column("", total)]));
  return chosen;
}

CommandInfo LifeRequest::info() {
  return {
      .name = "life",
      .summary = "The life of a newborn at an equilibrium, or in an environment of your choice.",
      .examples = {"pspm life daphnia.pspm", "pspm life cannibal_perch.pspm --plot life.svg",
                   "pspm life daphnia.pspm --rare --set S=0.1"},
      .details =
          "Without --near it takes the stable equilibrium with most populations.\n"
          "'offspring' is the number so far, for each one born."};
}

void LifeRequest::declare(Options& options) {
  choice.declare(options);
  options
      .flag("--rare", rare,
            "The life of a rare individual, with the environment held at its initial values.")
      .excludes("--near");
  options
      .add("--plot-against", plot_against, "COLUMN", "The x axis, such as a length. Default: age.")
      .needs("--plot");
}

void run(const LifeRequest& request, Context& context) {
  if (context.description().populations.empty()) {
    throw ComputationError("the model has no population, and so no life history");
  }
  ResultTable& table = context.table(life_table(context, {}).headings);
  std::ignore =
      table.kept().index(request.plot_against);  // A wrong name is better found before the work.
  const SteadyStatePtr state =
      request.rare ? nullptr
                   : chosen_state(context, search_equilibria(context, request.choice).states);
  if (!state && !request.rare) {
    context.note(
        "there is nobody at equilibrium, so this is the life of a rare individual, "
        "with the environment at its initial values");
  }
  const std::vector<LifeHistory> histories = typical_lives(
      context.description(), state ? state->life_histories()
                                   : lives_when_rare(context, request.choice, context.tolerance()));
  for (Row& row : life_table(context, histories).rows) table.add(std::move(row));
  if (context.verify()) {
    const double tolerance = context.finer_tolerance();
    verify(context, histories,
           typical_lives(context.description(),
                         state ? state->refined(tolerance)->life_histories()
                               : lives_when_rare(context, request.choice, tolerance)));
  }
  if (!context.wants_plot()) return;
  context.figure().panels =
      life_panels(context, histories, context.plotted_columns(usual_columns(context.description())),
                  request.plot_against);
}

}  // namespace pspm::tasks
