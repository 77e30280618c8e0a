#include "runtime/tasks/structure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/simulation/positive_densities.hpp"

namespace pspm::tasks {

StructureTable::StructureTable(Context& context, const std::filesystem::path& path, Heading key)
    : context_(&context),
      description_(&context.description()),
      sources_(description_->populations.size()) {
  std::vector<Heading> headings{
      std::move(key),
      "population",
      "density",
      "stage",
      {"duration", context.time_unit(), "span of time over which the cohort was born"}};
  const auto fixed = std::ssize(headings);
  const auto add = [&](const Label& label, Column column) {
    Heading heading(label);
    // The model's own `density` must not be mistaken for the cohort's.
    if (std::ranges::count(headings.begin(), headings.begin() + fixed, heading.name,
                           &Heading::name) > 0) {
      heading.name = description_->populations[column.population].label.name + "." + heading.name;
    }
    const auto place = static_cast<std::size_t>(
        std::ranges::find(headings, heading.name, &Heading::name) - headings.begin());
    if (place == headings.size()) headings.push_back(std::move(heading));
    sources_[column.population].push_back({column, place});
  };
  for (const Population& population : description_->populations) {
    for (const IndividualState& state : population.states) add(state.label, state.value);
  }
  for (const Definition& definition : description_->definitions) {
    using enum Definition::Kind;
    if (definition.population >= 0 && definition.kind != birth && definition.kind != event) {
      add(definition.label, definition.column);
    }
  }
  width_ = headings.size();
  table_ = &context.side_table(path, std::move(headings));
}

void StructureTable::add(const Cell& key, simulation::Simulator& simulator) {
  const State state = simulator.state();
  const Frame& frame = simulator.definitions();
  for (std::size_t p = 0; p < sources_.size(); ++p) {
    const Population& population = description_->populations[p];
    const std::vector<Cohort>& cohorts = state.populations[p].cohorts;
    const auto [densities, error] = simulation::positive_densities(state.populations[p]);
    if (error > context_->tolerance()) {
      // Whole powers of ten keep the rows from giving a warning each.
      context_->warn(fmt::format(
          "in the structure of '{}', sums over the cohorts are at times accurate only to within "
          "{:g}, since its newborns differ less than the nodes in their states at birth do",
          population.label.name, std::pow(10, std::ceil(std::log10(error)))));
    }
    for (std::size_t index = 0; index < cohorts.size(); ++index) {
      const Cohort& cohort = cohorts[index];
      if (densities[index] == 0 && cohort.density != 0) continue;
      const Cell stage = population.stages.empty() ? Cell() : population.stages[cohort.stage].name;
      Row row{key, population.label.name, densities[index], stage, cohort.duration};
      row.resize(width_);
      for (const Source& source : sources_[p]) row[source.place] = frame[source.column][index];
      table_->add(std::move(row));
    }
  }
}

}  // namespace pspm::tasks
