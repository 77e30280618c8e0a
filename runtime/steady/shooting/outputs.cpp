#include "runtime/steady/shooting/outputs.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/tracers.hpp"

namespace pspm::shooting {
namespace {

/// The classes that each line's last one stands for, in rising age.
struct Elders {
  std::vector<YearClass> classes;
  bool is_endless = false;  ///< They never die out or fall below the cutoff.
};

Elders elders_of(const Orbit& orbit, int population, OrbitMap& map) {
  constexpr double least_log_survival = -200;
  const Chain& chain = orbit.chains[population];
  const int year = chain.length() - 2;
  std::vector<int> lines;
  std::vector<YearClass> start;
  for (int line = 0; line < chain.lines; ++line) {
    if (chain.at(year + 1, line).lumped == 0 || chain.at(year, line).amount.value == 0) continue;
    lines.push_back(line);
    start.push_back(chain.at(year, line));
    start.back().states[0].value = map.age_of(orbit, population, year, line);
  }
  const double cutoff = orbit.cutoff(population);
  Tracers tracers(orbit, population, lines);
  tracers.start_from(start);
  Elders elders;
  for (int i = 0; i < max_years && !lines.empty(); ++i) {
    tracers.advance();
    elders.is_endless = false;
    double most = -HUGE_VAL;
    for (std::size_t t = 0; t < lines.size(); ++t) {
      const YearClass& elder = tracers.classes()[t];
      const double size = std::abs(chain.scale.value * start[t].amount.value);
      if (elder.is_dead || size * std::exp(elder.log_survival.value) < cutoff) continue;
      elders.classes.push_back(elder);
      elders.is_endless = cutoff == 0;
      most = std::max(most, elder.log_survival.value);
    }
    const bool is_pointless = most < least_log_survival && i > max_years / 10;
    if (std::isinf(most) || is_pointless) break;
    if (cutoff == 0 && tracers.have_converged(orbit.step_tolerance())) break;
  }
  return elders;
}

std::vector<double> read_columns(OrbitMap& map, Census& census) {
  Dynamics dynamics(map.evaluator(), map.timetable(), census);
  dynamics.round_ages(census.values);
  dynamics.split_nodes(0);
  map.evaluator().run(Task::outputs, census, census.values, {map.timetable().rhythm.start});
  std::vector<double> columns;
  for (const Output& output : dynamics.description().columns) {
    columns.push_back(map.evaluator()[output.value].value);
  }
  return columns;
}

/// A pulse may treat the two parts of a node differently, and only a run through it knows how.
std::vector<double> sums_of(const Orbit& orbit, OrbitMap& map) {
  Census census = map.census(orbit);
  if (map.timetable().stops[0].is_node && !orbit.homotopy) {
    run_period(map.evaluator(), map.timetable(), census, {.tolerance = orbit.step_tolerance()});
  }
  return read_columns(map, census);
}

/// With the first `share` of the elders as points that weigh next to nothing.
std::vector<double> evaluate(const Orbit& orbit, OrbitMap& map, const std::vector<Elders>& elders,
                             double share) {
  constexpr double weightless = -600;
  Census census = map.census(orbit);
  for (int p = 0; p < std::ssize(elders); ++p) {
    const auto count = static_cast<double>(elders[p].classes.size());
    for (int i = 0; i < count * (elders[p].is_endless ? share : 1); ++i) {
      YearClass elder = elders[p].classes[i];
      elder.amount = {1};
      elder.log_survival = {weightless};
      OrbitMap::bring_to_life(census, census.add(p, 0, elder.states.size()), elder);
    }
  }
  return read_columns(map, census);
}

void add_cohorts(std::vector<Cohort>& cohorts, Cohort cohort, double lumped, double period,
                 double tolerance) {
  double rest = 1;
  for (int year = 1; year < max_years && rest * lumped > tolerance; ++year, rest *= lumped) {
    cohorts.push_back(cohort);
    cohorts.back().density *= 1 - lumped;
    cohort.density *= lumped;
    cohort.states[0] += period;
  }
  cohorts.push_back(std::move(cohort));
}

}  // namespace

std::vector<double> columns_of(const Orbit& orbit) {
  OrbitMap map(orbit);
  const std::vector<Output>& outputs = orbit.description().columns;
  std::vector<double> sums = sums_of(orbit, map);
  if (std::ranges::none_of(outputs, &Output::is_extreme)) return sums;
  std::vector<Elders> elders(orbit.chains.size());
  for (int p = 0; p < std::ssize(elders); ++p) {
    if (orbit.chains[p].is_present()) elders[p] = elders_of(orbit, p, map);
  }
  std::vector<double> columns = evaluate(orbit, map, elders, 1);
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    if (!outputs[i].is_extreme) columns[i] = sums[i];
  }
  const std::vector<double> earlier = evaluate(orbit, map, elders, 0.5);
  const std::vector<double> earliest = evaluate(orbit, map, elders, 0.25);
  for (std::size_t i = 0; i < columns.size(); ++i) {
    // What gains as much from each doubling of age has no limit.
    const double gain = columns[i] - earlier[i];
    const bool is_moving = std::abs(gain) > 0.01 * std::abs(columns[i]);
    if (outputs[i].is_extreme && is_moving && gain / (earlier[i] - earliest[i]) >= 1) {
      columns[i] = std::copysign(HUGE_VAL, gain);
    }
  }
  return columns;
}

State state_of(const Orbit& orbit) {
  OrbitMap map(orbit);
  const Timetable& timetable = map.timetable();
  State state;
  state.time = timetable.rhythm.start;
  for (const Variable& variable : orbit.environment) {
    state.environment.push_back(variable.value.value);
  }
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const Chain& chain = orbit.chains[p];
    const int newborns = static_cast<int>(orbit.description().populations[p].newborns.size());
    PopulationState& population = state.populations.emplace_back();
    population.births = chain.scale.value * chain.births.value;
    for (int c = 0; c < std::ssize(chain.classes); ++c) {
      const YearClass& year_class = chain.classes[c];
      const int line = c % chain.lines;
      Cohort cohort{
          .density = (chain.scale * year_class.amount * exp(year_class.log_survival)).value,
          .duration = timetable.birth(p, line).width,
          .stage = year_class.stage,
          .newborn = line % newborns,
          .states = {}};
      if (year_class.is_dead || !(cohort.density > 0)) continue;
      for (const Dual value : year_class.states) cohort.states.push_back(value.value);
      cohort.states[0] = map.age_of(orbit, p, c / chain.lines, line);
      add_cohorts(population.cohorts, std::move(cohort), year_class.lumped, timetable.period,
                  orbit.tolerance);
    }
    std::ranges::stable_sort(population.cohorts, {}, [](const Cohort& c) { return -c.states[0]; });
  }
  return state;
}

}  // namespace pspm::shooting
