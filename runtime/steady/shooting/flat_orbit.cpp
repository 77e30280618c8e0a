#include "runtime/steady/shooting/flat_orbit.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <ranges>
#include <span>

#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/lattice.hpp"
#include "runtime/steady/shooting/residual.hpp"

namespace pspm::shooting {
namespace {

double log_density_of(const Cohort& cohort) { return std::log(cohort.density / cohort.duration); }

/// Those of one age, between the two nearest cohorts. These rise in age.
YearClass class_at(std::span<const Cohort> cohorts, double age) {
  const auto age_of = [](const Cohort& cohort) { return cohort.states[0]; };
  const auto after = std::ranges::lower_bound(cohorts, age, {}, age_of);
  const Cohort& old = after == cohorts.end() ? cohorts.back() : *after;
  const Cohort& young = after == cohorts.begin() ? old : *(after - 1);
  YearClass result;
  result.states.resize(old.states.size());
  result.is_dead = age > age_of(old) + old.duration;
  if (result.is_dead) return result;
  const double share = &old == &young ? 0 : (age - age_of(young)) / (age_of(old) - age_of(young));
  result.stage = age < age_of(young) + (young.duration / 2) ? young.stage : old.stage;
  result.log_survival = {std::lerp(log_density_of(young), log_density_of(old), share)};
  for (std::size_t s = 0; s < old.states.size(); ++s) {
    result.states[s] = {std::lerp(young.states[s], old.states[s], share)};
  }
  return result;
}

/// The periods within which all but a negligible share of the last stage have their age.
int years_of(const PopulationState& state, double period) {
  constexpr double negligible = 1e-4;
  double peers = 0;
  for (const Cohort& cohort : state.cohorts) {
    if (cohort.stage == state.cohorts[0].stage) peers += cohort.density;
  }
  double older = 0;
  const auto oldest = std::ranges::find_if(state.cohorts, [&](const Cohort& cohort) {
    return (older += cohort.density) > negligible * peers;
  });
  return static_cast<int>(std::min(oldest->states[0] / period, 1.0 * max_years)) + 2;
}

Chain flat_chain(const PopulationState& state, const OrbitMap& map, int population, int newborns) {
  const Timetable& timetable = map.timetable();
  Chain chain;
  chain.lines = timetable.lines(population);
  const int years = std::min(years_of(state, timetable.period), max_classes / 4 / chain.lines);
  chain.classes.resize(static_cast<std::size_t>(std::max(years, 2)) * chain.lines);
  for (int kind = 0; kind < newborns; ++kind) {
    std::vector<Cohort> cohorts;
    std::ranges::copy_if(std::views::reverse(state.cohorts), std::back_inserter(cohorts),
                         [&](const Cohort& cohort) { return cohort.newborn == kind; });
    const double births = cohorts.empty() ? 0 : cohorts[0].density / cohorts[0].duration;
    // A kind without births only needs numbers from which to start.
    if (cohorts.empty()) cohorts.assign(state.cohorts.rbegin(), state.cohorts.rend());
    for (int year = 0; year < chain.length(); ++year) {
      for (int line = kind; line < chain.lines; line += newborns) {
        YearClass& own = chain.at(year, line) =
            class_at(cohorts, map.age_of(population, year, line));
        own.amount = {births * timetable.birth(population, line).width};
        if (!own.is_dead) own.log_survival.value -= log_density_of(cohorts[0]);
      }
    }
    chain.births.value += births;
  }
  chain.scale = {1};
  chain.normalise(1);
  chain.unit = chain.scale.value;
  return chain;
}

}  // namespace

Orbit flat_orbit(const SteadyState& equilibrium, double period, double tolerance) {
  constexpr int least_cells = 24;
  Orbit orbit = empty_orbit({equilibrium.model()}, equilibrium.settings());
  orbit.resolution.tolerance = tolerance;
  Cycle& cycle = orbit.cycle.emplace(Cycle{.period = {period}});
  const std::vector<double> environment = equilibrium.environment();
  for (int i = 0; i < std::ssize(environment); ++i) {
    Variable& variable = orbit.environment[i];
    variable.value = {environment[i]};
    if (!orbit.description().environment[i].stays_zero) continue;
    variable.is_absent = !equilibrium.coordinate_of({Member::Kind::variable, i});
    if (!variable.is_absent) variable.unit = std::abs(environment[i]);
  }
  if (!has_nodes(orbit.description())) return orbit;

  Lattice& lattice = orbit.resolution.lattice = first_lattice(orbit);
  cycle.longest_gap = period / lattice.cells;
  lattice.cells = std::max(lattice.cells, least_cells);
  OrbitMap map(orbit);
  const State state = equilibrium.state(period / lattice.cells / 8);
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (state.populations[p].cohorts.empty()) continue;
    const auto newborns = static_cast<int>(orbit.description().populations[p].newborns.size());
    orbit.chains[p] = flat_chain(state.populations[p], map, p, newborns);
    cycle.signal = {Member::Kind::population, p};
  }
  if (!orbit.has_chains()) cycle.signal = {Member::Kind::variable, 0};
  static_cast<void>(reconciled_image(map, orbit, map.image(orbit)));
  fit_chains(orbit, /*may_shorten=*/true);
  static_cast<void>(reconciled_image(map, orbit, map.image(orbit)));
  return orbit;
}

}  // namespace pspm::shooting
