#include "runtime/steady/shooting/outputs.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/range.hpp"
#include "runtime/steady/shooting/reading.hpp"
#include "runtime/steady/shooting/tracers.hpp"

namespace pspm::shooting {
namespace {

/// The classes that each line's last one stands for, in rising age.
struct Elders {
  std::vector<YearClass> classes;
  bool is_endless = false;  ///< They never die out or fall below the cutoff.
};

bool has_vanished(const Orbit& orbit) {
  return std::ranges::any_of(orbit.chains, [](const Chain& chain) {
    return chain.is_present() && chain.scale.value == 0;
  });
}

Elders elders_of(const Orbit& orbit, int population, OrbitMap& map) {
  constexpr double least_log_survival = -200;
  constexpr int most_years = 2000;
  const Chain& chain = orbit.chains[population];
  const int year = chain.length() - 2;
  std::vector<int> lines;
  std::vector<YearClass> start;
  for (int line = 0; line < chain.lines; ++line) {
    if (chain.at(year + 1, line).lumped == 0 || chain.at(year, line).amount.value == 0) continue;
    lines.push_back(line);
    start.push_back(chain.at(year, line));
    start.back().states[0].value = map.age_of(population, year, line);
  }
  const double cutoff = orbit.cutoff(population);
  Tracers tracers(orbit, population, lines);
  tracers.start_from(start);
  Elders elders;
  for (int i = 0; i < most_years && !lines.empty(); ++i) {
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
    const bool is_pointless = most < least_log_survival && i > most_years / 10;
    if (std::isinf(most) || is_pointless) break;
    if (cutoff == 0 && tracers.have_converged(orbit.resolution.step_tolerance())) break;
  }
  return elders;
}

std::vector<Elders> elders_of(const Orbit& orbit, OrbitMap& map) {
  std::vector<Elders> elders(orbit.chains.size());
  if (std::ranges::none_of(orbit.description().columns, &Output::is_extreme)) return elders;
  for (int p = 0; p < std::ssize(elders); ++p) {
    if (orbit.chains[p].is_present()) elders[p] = elders_of(orbit, p, map);
  }
  return elders;
}

/// With the first `share` of the elders as points that weigh next to nothing.
Census census_with(const Orbit& orbit, OrbitMap& map, const std::vector<Elders>& elders,
                   double share) {
  constexpr double weightless = -500;
  Census census = map.census(orbit);
  for (int p = 0; p < std::ssize(elders); ++p) {
    PopulationCensus& pop = census.populations[p];
    const auto count = static_cast<double>(elders[p].classes.size());
    for (int i = 0; i < count * (elders[p].is_endless ? share : 1); ++i) {
      YearClass elder = elders[p].classes[i];
      elder.amount = {1};
      elder.log_survival = {weightless};
      elder.gap = {};
      pop.add(0, elder);
      ++pop.residents;
    }
    if (count > 0) pop.cutoff.reset();
  }
  return census;
}

std::vector<double> evaluate(const Orbit& orbit, OrbitMap& map, const std::vector<Elders>& elders,
                             double share) {
  Census census = census_with(orbit, map, elders, share);
  Dynamics dynamics(map.evaluator(), map.timetable(), census);
  dynamics.round_ages(census.values);
  dynamics.start_slides({0});
  std::vector<double> columns = read_columns(dynamics, 0);
  // A density of zero stands for a rare one only to the model's guards.
  for (double& value : columns) {
    if (std::abs(value) < 1e20 * rare_density && has_vanished(orbit)) value = 0;
  }
  return columns;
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
  const std::vector<Elders> elders = elders_of(orbit, map);
  std::vector<double> columns = evaluate(orbit, map, elders, 1);
  if (std::ranges::none_of(elders, &Elders::is_endless)) return columns;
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

std::vector<double> ranges_of(const Orbit& orbit) {
  constexpr int least_steps = 16;
  OrbitMap map(orbit);
  Census census = census_with(orbit, map, elders_of(orbit, map), 1);
  Evaluator evaluator(orbit.problem.model, orbit.settings);
  const Timetable& timetable = map.timetable();
  const bool ripples = orbit.cycle && orbit.has_chains();
  std::vector<Range> ranges(orbit.description().columns.size(),
                            Range(timetable.period, ripples ? orbit.resolution.lattice.cells : 0));
  const auto sample = [&](const StepSamples& samples) {
    Dynamics dynamics(evaluator, timetable, census);
    std::vector<Range::Samples> columns(ranges.size());
    const auto last = static_cast<int>(samples.values.size()) - 1;
    for (int i = 0; i <= last; ++i) {
      census.values = samples.values[i];
      const double time = samples.from + ((samples.to - samples.from) * i / last);
      const std::vector<double> values = read_columns(dynamics, time);
      for (std::size_t c = 0; c < ranges.size(); ++c) columns[c][i] = values[c];
    }
    census.values = samples.values.front();
    for (std::size_t c = 0; c < ranges.size(); ++c) {
      ranges[c].add(samples.to - samples.from, columns[c]);
    }
  };
  map.run(census, {.tolerance = orbit.resolution.step_tolerance(),
                   .least_steps = least_steps,
                   .sampler = sample});
  const std::vector<double> first = columns_of(orbit);
  std::vector<double> result;
  for (std::size_t c = 0; c < ranges.size(); ++c) {
    const bool is_fixed = std::isinf(first[c]) || (first[c] == 0 && has_vanished(orbit));
    for (const double value : ranges[c].summary()) result.push_back(is_fixed ? first[c] : value);
  }
  return result;
}

void check_values(const Orbit& orbit) {
  OrbitMap map(orbit);
  Census census = map.census(orbit);
  map.run(census, {.tolerance = orbit.resolution.step_tolerance(), .checks_values = true});
}

State state_of(const Orbit& orbit) {
  OrbitMap map(orbit);
  const Timetable& timetable = map.timetable();
  State state;
  state.time = timetable.rhythm.start;
  for (const Variable& variable : orbit.environment) {
    state.environment.push_back(variable.value.value);
  }
  Census census = map.census(orbit);
  Dynamics(map.evaluator(), timetable, census).run(Task::rates, {0});
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const Chain& chain = orbit.chains[p];
    const int newborns = static_cast<int>(orbit.description().populations[p].newborns.size());
    PopulationState& population = state.populations.emplace_back();
    population.births = chain.scale.value * chain.births.value;
    const PopulationCensus& pop = census.populations[p];
    for (int row = 0; row < pop.size(); ++row) {
      const int line = pop.cohorts[pop.rows[row]].line;
      const int year = chain.length() - (pop.rows[row] / chain.lines);
      const YearClass& year_class = chain.at(year, line);
      const double weight = map.evaluator().quadrature(p).weights(row, 0);
      Cohort cohort{.density = chain.scale.value * weight * year_class.survival(),
                    .duration = timetable.birth(p, line).width,
                    .stage = year_class.stage,
                    .newborn = line % newborns,
                    .states = {}};
      if (!(cohort.density > 0) &&
          !(cohort.density < 0 && orbit.description().populations[p].is_signed()))
        continue;
      for (const Dual value : year_class.states) cohort.states.push_back(value.value);
      cohort.states[0] = map.age_of(p, year, line);
      add_cohorts(population.cohorts, std::move(cohort), year_class.lumped, timetable.period,
                  orbit.resolution.tolerance);
    }
    std::ranges::stable_sort(population.cohorts, {}, [](const Cohort& c) { return -c.states[0]; });
  }
  return state;
}

}  // namespace pspm::shooting
