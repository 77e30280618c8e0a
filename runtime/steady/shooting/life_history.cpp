#include "runtime/steady/shooting/life_history.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/tracers.hpp"

namespace pspm::shooting {
namespace {

using Row = LifeHistory::Row;

/// The last cohort of a population, with the offspring of this period alone.
Row row_of(Evaluator& evaluator, const Census& census, int population, double time) {
  const PopulationCensus& pop = census.populations[population];
  const YearClass tracer = census.year_class(population, pop.residents);
  Row row{.survival = tracer.survival(),
          .offspring = tracer.born,
          .stage = tracer.stage,
          .states = {},
          .definitions = {}};
  for (const Dual state : tracer.states) row.states.push_back(state.value);
  evaluator.arrange(census);
  evaluator.run(Task::definitions, census, census.values, {time});
  for (const Definition& definition : evaluator.description().definitions) {
    row.definitions.push_back(definition.population == population
                                  ? evaluator[definition.column][pop.cohorts.back().row].value
                                  : NAN);
  }
  return row;
}

bool is_same(const Row& a, const Row& b) {
  return a.states == b.states && a.stage == b.stage &&
         std::abs(a.survival - b.survival) <= 1e-12 * a.survival &&
         std::abs(a.offspring - b.offspring) <= 1e-12 * a.offspring;
}

/// Keeps the ends, both sides of each event, and enough others for a smooth curve.
std::vector<Row> thinned(const std::vector<Row>& rows) {
  constexpr double smooth = 400;
  const double spacing = (rows.back().states[0] - rows.front().states[0]) / smooth;
  std::vector<Row> kept;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const double age = rows[i].states[0];
    if (i == 0 || i + 1 == rows.size() || age == rows[i - 1].states[0] ||
        age == rows[i + 1].states[0] || std::abs(age - kept.back().states[0]) >= spacing) {
      kept.push_back(rows[i]);
    }
  }
  return kept;
}

std::vector<Row> follow(const Orbit& orbit, int population, int line, double least_survival) {
  constexpr double negligible = 1e-5;  // of survival, and of all offspring
  constexpr double hopeless = 1e-30;
  Tracers tracers(orbit, population, {line});
  Evaluator evaluator(orbit.problem.model, orbit.settings);
  std::vector<Row> rows;
  double offspring = 0;
  const auto observe = [&](const Census& census, double time) {
    const PopulationCensus& pop = census.populations[population];
    if (pop.cohorts.back().life == BirthCohort::Life::unborn) return;
    const YearClass tracer = census.year_class(population, pop.residents);
    if (rows.empty() ? tracer.is_dead : !(rows.back().survival > least_survival)) return;
    time += tracers.timetable().rhythm.start;
    Row row = tracer.is_dead ? rows.back() : row_of(evaluator, census, population, time);
    row.survival = tracer.survival();
    row.offspring = offspring + tracer.born;
    if (rows.empty() || !is_same(rows.back(), row)) rows.push_back(std::move(row));
  };
  for (int year = 0; year < max_years; ++year) {
    tracers.advance(observe);
    const YearClass& now = tracers.classes()[0];
    const double survival = now.survival();
    offspring += now.born;
    if (survival <= std::max(least_survival, hopeless)) break;
    if (survival < negligible && now.born < negligible * offspring) break;
  }
  return rows.empty() ? rows : thinned(rows);
}

}  // namespace

std::vector<LifeHistory> life_histories_of(const Orbit& orbit, int population, const Chain& chain) {
  const int newborns =
      static_cast<int>(orbit.description().populations[population].newborns.size());
  constexpr double clearly = 1 + 1e-6;
  std::vector<LifeHistory> histories;
  for (int newborn = 0; newborn < newborns && chain.is_present(); ++newborn) {
    int best = newborn;
    double share = 0;
    for (int line = newborn; line < chain.lines; line += newborns) {
      share += chain.at(0, line).amount.value;
      if (chain.at(0, line).amount.value > clearly * chain.at(0, best).amount.value) best = line;
    }
    const double cutoff = orbit.cutoff(population);
    const double born = chain.scale.value * chain.at(0, best).amount.value;
    histories.push_back({population, newborn,
                         follow(orbit, population, best, born > cutoff ? cutoff / born : 0),
                         share});
  }
  return histories;
}

}  // namespace pspm::shooting
