#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "compiler/cli/command.hpp"
#include "compiler/cli/commands/life_table.hpp"

namespace pspm::cli {
namespace {

Row row_of(const Description& description, const Growth& growth) {
  Row row{description.populations[growth.population].label.name, growth.rate,
          growth.lifetime_offspring, growth.generation_time};
  append(row, growth.sensitivities);
  return row;
}

/// Survival discounted by growth: the density of each age in the growing population.
plot::Panel age_structure(const plot::Panel& survival, const std::vector<double>& rates) {
  plot::Panel panel = survival;
  panel.y.label = "density, relative to newborns";
  for (std::size_t h = 0; h < panel.series.size(); ++h) {
    plot::Series& series = panel.series[h];
    for (std::size_t i = 0; i < series.x.size(); ++i)
      series.y[i] *= std::exp(-rates[h] * series.x[i]);
  }
  return panel;
}

class GrowthCommand : public Command {
 public:
  void declare(Options& options) override {
    options
        .add("--density", density_, "X",
             "Take the sums over the stable structure at this total density. Default: 0, rare.")
        .not_negative();
    options.flag("--sensitivity", sensitivity_, "Add the derivative of r by each parameter.");
  }

  void run(Context& context) const override {
    constexpr double finer = 16;  // How much more accurate --verify is.
    const Description& description = context.description();
    if (description.populations.empty()) {
      throw ComputationError(
          "the model has no population; 'pspm stability' gives the growth of its variables");
    }
    const std::vector<Heading> headings = headings_of(context);
    ResultTable& table = context.table(headings);
    std::vector<Growth> results;
    std::string failures;
    for (int p = 0; p < std::ssize(description.populations); ++p) {
      try {
        const Growth& growth = results.emplace_back(compute(context, p, context.tolerance()));
        table.add(row_of(description, growth));
        if (growth.error > context.tolerance()) {
          context.warn(fmt::format("the growth of '{}' is accurate to about {:.1e}, not {:g}",
                                   description.populations[p].label.name, growth.error,
                                   context.tolerance()));
        }
        if (!context.verify()) continue;
        context.verification().compare(
            headings, row_of(description, growth),
            row_of(description, compute(context, p, context.tolerance() / finer)));
      } catch (const ComputationError& error) {
        if (failures.find(error.what()) != std::string::npos) continue;
        failures += (failures.empty() ? "" : "\n") + std::string(error.what());
      }
    }
    if (context.wants_plot() && !results.empty()) draw(context, results);
    if (!failures.empty()) throw ComputationError(failures);
  }

 private:
  [[nodiscard]] std::vector<Heading> headings_of(const Context& context) const {
    const std::string time = context.time_unit();
    std::vector<Heading> headings{
        "population", {"r", time.empty() ? "" : "1/" + time}, "R0", {"generation_time", time}};
    if (!sensitivity_) return headings;
    for (const Settable& parameter : context.description().parameters) {
      headings.emplace_back("dr." + parameter.label.name);
    }
    return headings;
  }

  [[nodiscard]] Growth compute(const Context& context, int population, double tolerance) const {
    return growth_of(context, population,
                     {.density = density_, .sensitivities = sensitivity_, .tolerance = tolerance});
  }

  static void draw(Context& context, const std::vector<Growth>& results) {
    std::vector<LifeHistory> histories;
    std::vector<double> rates;
    for (const Growth& growth : results) {
      append(histories, growth.life_histories);
      rates.resize(histories.size(), growth.rate);
    }
    auto& panels = context.figure().panels;
    panels = life_panels(context, histories, {"survival", "offspring"});
    panels.push_back(age_structure(panels[0], rates));
  }

  double density_ = 0;
  bool sensitivity_ = false;
};

const Registration<GrowthCommand> growth(
    {.name = "growth",
     .summary = "The exponential growth of each population, with the environment held.",
     .rank = 80,
     .examples = {"pspm growth medfly.pspm --sensitivity", "pspm growth copepods.pspm --density 1"},
     .details = "r is per unit of time, with pulses too. R0 is the lifetime number of offspring.\n"
                "generation_time is the mean age of mothers in the growing population."});

}  // namespace
}  // namespace pspm::cli
