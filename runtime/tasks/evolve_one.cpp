#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/steady/members.hpp"
#include "runtime/studies/evolution/invasibility.hpp"
#include "runtime/tasks/evolve_parts.hpp"

namespace pspm::tasks {
namespace {

using evolution::Stretch;

/// Of a grid for `--invasibility`, each way.
constexpr int most_values = 2000;

void describe(const Evolution& run, const evolution::Destination& destination,
              const std::string& branch) {
  std::string end = "where this branch ends";
  if (destination.end == Stretch::End::range) end = "the end of the range";
  if (destination.end == Stretch::End::fold) end = "a fold, beyond which this equilibrium is gone";
  if (destination.end == Stretch::End::extinction)
    end = fmt::format("where {} dies out", run.owners());
  run.context->note(fmt::format("{}selection {} {} from {:.3g} to {:.6g}, {}{}", branch,
                                destination.trait > destination.from ? "raises" : "lowers",
                                run.trait_headings[0].name, destination.from, destination.trait,
                                end,
                                destination.is_unstable ? " (these residents are unstable)" : ""));
}

void add_strategies(const Evolution& run, ResultTable& table,
                    const std::vector<evolution::Strategy>& strategies,
                    const std::vector<Stretch>& stretches) {
  for (const evolution::Strategy& strategy : strategies)
    table.add(strategy_row(run, strategy, /*may_probe=*/true));
  if (strategies.empty()) run.context->note("there is no singular strategy in this range");
  for (std::size_t s = 0; s < stretches.size(); ++s) {
    for (const evolution::Destination& destination : evolution::destinations_of(stretches[s]))
      describe(run, destination, stretches.size() > 1 ? fmt::format("on branch {}, ", s + 1) : "");
  }
}

void write_gradients(const Evolution& run, const std::vector<Stretch>& stretches) {
  ResultTable& table = run.context->side_table(*run.request->gradient,
                                               run.headings({"branch"}, {"gradient", "stable"}));
  for (std::size_t s = 0; s < stretches.size(); ++s) {
    for (std::size_t i = 0; i < stretches[s].residents.size(); ++i) {
      const Stretch::Resident& resident = stretches[s].residents[i];
      Row row{s + 1, resident.trait(), resident.gradient, stretches[s].is_stable(i)};
      append(row, as_steady(resident.point.solution)->columns());
      table.add(std::move(row));
    }
  }
}

std::vector<Heading> invasibility_headings(const Evolution& run) {
  const Heading& trait = run.trait_headings[0];
  return run.headings({"branch"}, {{"mutant." + trait.name, trait.unit}, "R0"});
}

void add_invasions(const Evolution& run, ResultTable& table, const Stretch& stretch,
                   std::size_t branch, double value, const std::vector<double>& grid) {
  Context& context = *run.context;
  const auto at = [&](double tolerance) {
    return evolution::invasions_at(stretch, run.traits[0], value, grid, tolerance);
  };
  const auto row_of = [&](const evolution::Invasions& invasions, std::size_t mutant) {
    Row row{branch, value, grid[mutant], invasions.lifetime_offspring[mutant]};
    append(row, invasions.resident->columns());
    return row;
  };
  const std::string where = fmt::format("{} = {:g}", run.trait_headings[0].name, value);
  const evolution::Invasions invasions = at(context.tolerance());
  if (!invasions.resident) {
    context.warn(fmt::format("the resident of branch {} at {} is missing", branch, where));
    return;
  }
  if (!run.is_confirmed(*invasions.resident)) return;
  if (invasions.error > context.tolerance()) {
    context.warn(fmt::format("the rows at {} are accurate to about {:.0e}, not {:g}", where,
                             invasions.error, context.tolerance()));
  }
  const auto fine = context.verify() ? at(context.finer_tolerance()) : evolution::Invasions{};
  for (std::size_t mutant = 0; mutant < grid.size(); ++mutant) {
    if (std::isnan(invasions.lifetime_offspring[mutant]))
      context.warn("where 'R0' is empty, a rate has no value in the life of that mutant");
    table.add(row_of(invasions, mutant));
    if (!fine.resident) continue;
    context.verification().compare(invasibility_headings(run), row_of(invasions, mutant),
                                   row_of(fine, mutant));
  }
}

void add_invasibility(const Evolution& run, ResultTable& table,
                      const std::vector<Stretch>& stretches) {
  const Axis& range = run.traits[0].range;
  const int cells = *run.request->invasibility - 1;
  std::vector<double> grid;
  for (int i = 0; i <= cells; ++i)
    grid.push_back(i == cells ? range.high : range.low + ((range.high - range.low) * i / cells));
  for (std::size_t s = 0; s < stretches.size(); ++s) {
    const std::vector<Stretch::Resident>& residents = stretches[s].residents;
    for (const double value : grid) {
      run.context->progress((value - range.low) / (range.high - range.low), "trying mutants");
      if (residents.front().trait() <= value && value <= residents.back().trait())
        add_invasions(run, table, stretches[s], s + 1, value, grid);
    }
    if (!stretches[s].has_unstable()) continue;
    run.context->note(fmt::format("{} residents of branch {} are unstable{}",
                                  stretches[s].may_be_stable() ? "some" : "the", s + 1,
                                  stretches[s].may_be_stable() ? "; --gradient tells which" : ""));
  }
}

}  // namespace

void survey_trait(const Evolution& run) {
  Context& context = *run.context;
  const std::optional<int>& grid = run.request->invasibility;
  if (grid && (*grid < 2 || *grid > most_values))
    throw UsageError(
        fmt::format("--invasibility takes from 2 to {} values, not {}", most_values, *grid));
  ResultTable& table =
      context.table(grid ? invasibility_headings(run) : strategy_headings(run, {}));
  const evolution::Residents residents = run.residents_at(context.settings());
  if (residents.curves.empty()) run.fail_without_residents();
  std::vector<evolution::Strategy> strategies;
  if (!grid || context.wants_plot()) strategies = run.strategies_on(residents);
  std::vector<Stretch> stretches;
  for (const Curve& curve : residents.curves)
    append(stretches, evolution::stretches_of(curve, residents.gradient, context.tolerance()));
  if (grid) {
    add_invasibility(run, table, stretches);
  } else {
    add_strategies(run, table, strategies, stretches);
  }
  if (run.request->gradient) write_gradients(run, stretches);
  if (!context.wants_plot()) return;
  context.progress(-1, "trying mutants");
  context.figure().panels =
      figures::evolution_panels(stretches, strategies, run.traits[0], run.trait_headings[0]);
}

}  // namespace pspm::tasks
