#include "runtime/tasks/growth.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/tasks/life_table.hpp"
#include "runtime/tasks/vary_grid.hpp"

namespace pspm::tasks {
namespace {

Row row_of(const Description& description, const std::vector<double>& varied,
           const Growth& growth) {
  Row row(varied.begin(), varied.end());
  append(row, Row{description.populations[growth.population].label.name, growth.rate,
                  growth.lifetime_offspring, growth.generation_time});
  append(row, growth.sensitivities);
  return row;
}

/// Against the last varied name, with a line for each population and each value of the others.
std::vector<plot::Panel> grid_panels(const Context& context, Table table, std::size_t varied) {
  for (Row& row : table.rows) {
    std::vector<std::string> parts;
    if (context.description().populations.size() > 1) parts.push_back(row[varied].text());
    for (std::size_t i = 0; i + 1 < varied; ++i)
      parts.push_back(fmt::format("{} = {:g}", table.headings[i].name, row[i].number()));
    row[varied] = parts.empty() ? "all" : fmt::to_string(fmt::join(parts, ", "));
  }
  auto panels = plot::line_panels(table, table.headings[varied - 1].name,
                                  context.plotted_columns({"r"}), "population");
  for (plot::Panel& panel : panels) {
    if (panel.y.column == "r") panel.y_rules = {0};
  }
  return panels;
}

/// Survival discounted by growth: the density of each age in the growing population.
plot::Panel age_structure(const plot::Panel& survival, const std::vector<double>& rates) {
  plot::Panel panel = survival;
  panel.y = {.label = "density, relative to newborns", .column = "density"};
  for (std::size_t h = 0; h < panel.series.size(); ++h) {
    plot::Series& series = panel.series[h];
    for (std::size_t i = 0; i < series.x.size(); ++i)
      series.y[i] *= std::exp(-rates[h] * series.x[i]);
  }
  return panel;
}

std::string place_of(const sweep::Grid& grid, std::size_t run) {
  return grid.axes.empty() ? "" : "at " + grid.describe(run) + ": ";
}

Growth add_row(const GrowthRequest& request, Context& context, ResultTable& table,
               const sweep::Grid& grid, std::size_t run, int population) {
  const Description& description = context.description();
  const auto compute = [&](double tolerance) {
    return growth_of(
        context, request.choice, grid.settings(run, context.settings()), population,
        {.density = request.density, .sensitivities = request.sensitivity, .tolerance = tolerance});
  };
  Growth growth = compute(context.tolerance());
  const Row row = row_of(description, grid.values(run), growth);
  table.add(row);
  if (growth.error > context.tolerance()) {
    context.warn(fmt::format("{}the growth of '{}' is accurate to about {:.1e}, not {:g}",
                             place_of(grid, run), description.populations[population].label.name,
                             growth.error, context.tolerance()));
  }
  if (context.verify()) {
    context.verification().compare(
        table.kept().headings, row,
        row_of(description, grid.values(run), compute(context.finer_tolerance())));
  }
  return growth;
}

std::vector<Heading> headings_of(const GrowthRequest& request, const Context& context,
                                 const sweep::Grid& grid) {
  const std::string time = context.time_unit();
  std::vector<Heading> headings = varied_headings(context.description(), grid);
  append(headings, std::vector<Heading>{"population",
                                        {"r", time.empty() ? "" : "1/" + time, "growth rate"},
                                        "R0",
                                        {"generation_time", time}});
  if (!request.sensitivity) return headings;
  for (const Settable& parameter : context.description().parameters) {
    headings.emplace_back("dr." + parameter.label.name);
  }
  return headings;
}

std::vector<plot::Panel> life_course_panels(const Context& context,
                                            const std::vector<Growth>& results) {
  std::vector<LifeHistory> histories;
  std::vector<double> rates;
  for (const Growth& growth : results) {
    append(histories, typical_lives(context.description(), growth.life_histories));
    rates.resize(histories.size(), growth.rate);
  }
  auto panels = life_panels(context, histories, {"survival", "offspring"});
  panels.push_back(age_structure(panels[0], rates));
  return panels;
}

}  // namespace

CommandInfo GrowthRequest::info() {
  return {.name = "growth",
          .summary = "The exponential growth of each population, with the environment held.",
          .examples = {"pspm growth medfly.pspm --sensitivity",
                       "pspm growth copepods.pspm --density 1"},
          .details =
              "r is per unit of time, with pulses too. R0 is the lifetime number of offspring.\n"
              "generation_time is the mean age of mothers in the growing population."};
}

void GrowthRequest::declare(Options& options) {
  options
      .add("--density", density, "X",
           "Take the sums over the stable structure at this total density. Default: 0, rare.")
      .not_negative();
  options.flag("--sensitivity", sensitivity, "Add the derivative of r by each parameter.");
  options
      .add("--vary", vary, "NAME=A:B:N",
           "N values of a parameter, or of a state of the environment; or a list, NAME=1,2,5. "
           "Repeat it for a grid.")
      .counted();
  choice.declare_period(options);
}

void run(const GrowthRequest& request, Context& context) {
  const Description& description = context.description();
  if (description.populations.empty()) {
    throw ComputationError(
        "the model has no population; 'pspm stability' gives the growth of its variables");
  }
  const sweep::Grid grid = vary_grid(context, request.vary);
  const std::size_t runs = grid.size();
  ResultTable& table = context.table(headings_of(request, context, grid));
  std::vector<Growth> results;
  std::string failures;
  for (std::size_t run = 0; run < runs; ++run) {
    context.progress(static_cast<double>(run) / static_cast<double>(runs));
    results.clear();
    for (int p = 0; p < std::ssize(description.populations); ++p) {
      try {
        results.push_back(add_row(request, context, table, grid, run, p));
      } catch (const ComputationError& error) {
        if (failures.find(error.what()) != std::string::npos) continue;
        failures += (failures.empty() ? "" : "\n") + place_of(grid, run) + error.what();
      }
    }
  }
  if (context.wants_plot() && table.size() > 0) {
    context.figure().panels = request.vary.empty()
                                  ? life_course_panels(context, results)
                                  : grid_panels(context, table.kept(), grid.axes.size());
  }
  if (!failures.empty()) throw ComputationError(failures);
}

}  // namespace pspm::tasks
