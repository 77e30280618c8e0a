#include "runtime/tasks/life_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/tasks/near.hpp"

namespace pspm::tasks {
namespace {

/// Where a population's states and definitions stand in the table.
struct Places {
  std::vector<std::size_t> states;
  std::vector<std::pair<std::size_t, std::size_t>> definitions;
};

/// A name that the table has for itself gets the population's in front.
std::size_t place_of(Table& table, std::size_t own, const Population& population, Heading heading) {
  if (table.find(heading.name).value_or(own) < own) {
    heading.name = population.label.name + "." + heading.name;
  }
  if (!table.find(heading.name)) table.headings.push_back(heading);
  return table.index(heading.name);
}

std::vector<Places> add_headings(Table& table, const Description& description) {
  using Kind = Definition::Kind;
  const std::size_t own = table.headings.size();
  std::vector<Places> all;
  for (const Population& population : description.populations) {
    Places& places = all.emplace_back();
    places.states.push_back(table.index("age"));
    for (std::size_t s = 1; s < population.states.size(); ++s) {
      places.states.push_back(place_of(table, own, population, population.states[s].label));
    }
  }
  for (std::size_t d = 0; d < description.definitions.size(); ++d) {
    const Definition& definition = description.definitions[d];
    const int p = definition.population;
    if (p < 0 || definition.kind == Kind::birth || definition.kind == Kind::event) continue;
    all[p].definitions.emplace_back(
        d, place_of(table, own, description.populations[p], definition.label));
  }
  return all;
}

/// The nodes of one block have one name, so theirs tells the states at birth.
std::string newborn_name(const Population& population, const LifeHistory& history) {
  const Newborn& kind = population.newborns[history.newborn];
  std::string name = kind.name;
  for (std::size_t s = 1; kind.is_node && !history.rows.empty() && s < population.states.size();
       ++s)
    name += fmt::format(" {}={:.4g}", population.states[s].label.name, history.rows[0].states[s]);
  return name;
}

std::string name_of(const Description& description, const LifeHistory& history) {
  const Population& population = description.populations[history.population];
  if (population.newborns.size() == 1) return population.label.name;
  return population.label.name + ", " + newborn_name(population, history);
}

/// The age by which nearly all have died and nearly all offspring are born.
double end_of_interest(const LifeHistory& history) {
  constexpr double few = 1e-3;
  const auto row = std::ranges::find_if(history.rows, [&](const LifeHistory::Row& r) {
    return r.survival < few && r.offspring >= (1 - few) * history.rows.back().offspring;
  });
  return (row == history.rows.end() ? history.rows.back() : *row).states[0];
}

}  // namespace

std::vector<LifeHistory> typical_lives(const Description& description,
                                       std::vector<LifeHistory> histories) {
  const auto kind_of = [&](const LifeHistory& history) -> const Newborn& {
    return description.populations[history.population].newborns[history.newborn];
  };
  std::vector<LifeHistory> typical;
  for (auto first = histories.begin(), end = first; first != histories.end(); first = end) {
    end = std::find_if(first + 1, histories.end(), [&](const LifeHistory& other) {
      return other.population != first->population || kind_of(other).name != kind_of(*first).name;
    });
    double total = 0;
    for (auto life = first; life != end; ++life) total += life->share;
    std::vector<double> quantiles{0.95, 0.5, 0.05};
    double below = 0;
    for (auto life = first; life != end; ++life) {
      below += life->share / total;
      const auto reached =
          std::erase_if(quantiles, [&](double quantile) { return !(below < quantile); });
      if (reached > 0 || !kind_of(*life).is_node) typical.push_back(*life);
    }
  }
  return typical;
}

Table life_table(const Context& context, std::span<const LifeHistory> histories) {
  const auto& populations = context.description().populations;
  Table table{.headings = {"population", {"age", context.time_unit()}, "survival", "offspring"},
              .rows = {}};
  const bool has_newborns =
      std::ranges::any_of(populations, [](const Population& p) { return p.newborns.size() > 1; });
  const bool has_stages =
      std::ranges::any_of(populations, [](const Population& p) { return !p.stages.empty(); });
  if (has_newborns) table.headings.emplace_back("newborn");
  if (has_stages) table.headings.emplace_back("stage");
  const std::vector<Places> all = add_headings(table, context.description());
  for (const LifeHistory& history : histories) {
    const Population& population = populations[history.population];
    const Places& places = all[history.population];
    for (const LifeHistory::Row& moment : history.rows) {
      Row row{population.label.name, {}, moment.survival, moment.offspring};
      if (has_newborns) row.emplace_back(newborn_name(population, history));
      if (!population.stages.empty()) row.emplace_back(population.stages[moment.stage].name);
      row.resize(table.headings.size());
      for (std::size_t s = 0; s < places.states.size(); ++s)
        row[places.states[s]] = moment.states[s];
      for (const auto& [d, place] : places.definitions) row[place] = moment.definitions[d];
      table.rows.push_back(std::move(row));
    }
  }
  return table;
}

std::vector<plot::Panel> life_panels(const Context& context, std::span<const LifeHistory> histories,
                                     const std::vector<std::string>& columns,
                                     const std::string& against) {
  std::vector<plot::Panel> panels;
  const Table empty = life_table(context, {});
  // Late life would fill an axis of age, but not one of size.
  const bool has_range = std::ranges::count(context.options().plot_ranges, "age", &Range::name) > 0;
  double last_age = against == "age" && !has_range ? 0 : INFINITY;
  for (const LifeHistory& history : histories) {
    if (!history.rows.empty()) last_age = std::max(last_age, end_of_interest(history));
  }
  for (const std::string& column : columns) {
    if (column == against) continue;
    plot::Panel& panel = panels.emplace_back();
    panel.x = plot::axis_for(empty.heading(against), plot::Scale::linear);
    panel.y = plot::axis_for(empty.heading(column));
    if (column == "offspring")
      panel.y = {.label = "offspring so far", .scale = plot::Scale::linear, .column = column};
    for (std::size_t h = 0; h < histories.size(); ++h) {
      Table table = life_table(context, histories.subspan(h, 1));
      const std::size_t age = table.index("age");
      std::erase_if(table.rows, [&](const Row& row) { return row[age].number() > last_age; });
      panel.series.push_back(
          {.name = histories.size() > 1 ? name_of(context.description(), histories[h]) : "",
           .x = table.numbers(against),
           .y = table.numbers(column),
           .colour = static_cast<int>(h)});
    }
  }
  return panels;
}

Growth growth_of(const Context& context, const EquilibriumChoice& choice, const Settings& settings,
                 int population, const GrowthOptions& options) {
  return plan_search(context, choice).solver->growth(settings, population, options);
}

}  // namespace pspm::tasks
