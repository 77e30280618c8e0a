#include "runtime/steady/shooting/orbit_map.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/invariant.hpp"
#include "runtime/steady/shooting/solver.hpp"

namespace pspm::shooting {
namespace {

bool is_reset_by_whens(const Population& population) {
  return std::ranges::any_of(population.whens, [](const When& when) {
    return std::ranges::any_of(when.effect.states, [](const auto& set) { return set.has_value(); });
  });
}

/// The mean of a state that is reset again and again has no fixed point. So here the older ones
/// only add their number.
YearClass joined_by_older(YearClass young, const YearClass& old) {
  YearClass both = merged(young, old);
  if (young.is_dead) return both;
  young.amount = both.amount;
  young.log_survival = both.log_survival;
  young.born = both.born;
  young.lumped = both.lumped;
  return young;
}

}  // namespace

OrbitMap::OrbitMap(const Orbit& orbit)
    : evaluator_(orbit.problem.model, orbit.settings),
      timetable_(make_timetable(evaluator_.frame(), orbit.periods(), orbit.resolution.lattice)) {
  read_first_ages();
}

void OrbitMap::read_first_ages() {
  const std::vector<Population>& populations = evaluator_.description().populations;
  first_ages_.assign(populations.size(), {});
  for (std::size_t p = 0; p < populations.size(); ++p) {
    if (!populations[p].newborns.back().is_immigrant) continue;
    evaluator_.frame().run(Task::initial);
    for (const Newborn& kind : populations[p].newborns)
      first_ages_[p].push_back(evaluator_.frame()[kind.states[0]]);
  }
}

void OrbitMap::adopt(const Orbit& orbit) {
  const bool is_stretched = orbit.cycle && orbit.cycle->period.value != timetable_.period;
  if (!evaluator_.set(orbit.settings) && !is_stretched) return;
  Timetable moved = make_timetable(evaluator_.frame(), orbit.periods(), orbit.resolution.lattice);
  if (!moved.matches(timetable_)) throw ComputationError("the order of the pulses has changed");
  timetable_ = std::move(moved);
  read_first_ages();
}

double OrbitMap::age_of(int population, int year, int line) const {
  const std::vector<double>& first = first_ages_[population];
  return (year * timetable_.period) +
         (timetable_.period - timetable_.birth(population, line).time) +
         (first.empty() ? 0 : first[line % first.size()]);
}

int OrbitMap::add_year(Census& census, int population,
                       const std::vector<YearClass>& classes) const {
  PopulationCensus& pop = census.populations[population];
  const int lines = timetable_.lines(population);
  PSPM_ASSERT(std::ssize(classes) == lines);
  const auto newborns =
      static_cast<int>(evaluator_.description().populations[population].newborns.size());
  const int first = static_cast<int>(pop.cohorts.size());
  for (int line = 0; line < lines; ++line) {
    BirthCohort& cohort = pop.cohorts[pop.add(line, classes[line])];
    cohort.is_node = timetable_.birth(population, line).is_node;
    if (line < newborns || !timetable_.has_gap(population, line - newborns)) continue;
    cohort.older = first + line - newborns;
    pop.cohorts[cohort.older].younger = first + line;
  }
  return first;
}

// After those yet to be born come the classes, the oldest first.
void OrbitMap::add_cohorts(Census& census, const Orbit& orbit, int population) {
  const Population& slots = orbit.description().populations[population];
  const Chain& chain = orbit.chains[population];
  PopulationCensus& pop = census.populations[population];
  pop.scale = chain.scale;
  pop.births = chain.births;
  pop.total = orbit.problem.total;
  if (orbit.is_cut(population) && evaluator_.frame()[slots.cutoff.value()] > 0) {
    pop.cutoff = evaluator_.frame()[slots.cutoff.value()];
  }
  if (orbit.controls.acts_on({Member::Kind::population, population}, Homotopy::Kind::births)) {
    const Dual excess = orbit.controls.values[0];
    if (!(excess.value > -1)) throw ComputationError("births are out of reach");
    pop.fertility = Dual{1} / (Dual{1} + excess);
  }
  const std::vector<double> remoteness = chain.remoteness();
  pop.cohorts.reserve(chain.classes.size() + chain.lines);
  std::vector<YearClass> classes(chain.lines);
  add_year(census, population, classes);
  for (int year = chain.length() - 1; year >= 0; --year) {
    std::copy_n(&chain.at(year, 0), chain.lines, classes.begin());
    const int first = add_year(census, population, classes);
    for (int line = 0; line < chain.lines; ++line) {
      BirthCohort& cohort = pop.cohorts[first + line];
      const double lived =
          ((year + 1) * timetable_.period) - timetable_.birth(population, line).time;
      cohort.record.states[0] = {age_of(population, year, line), lived * census.stretch};
      if (auto& front = cohort.record.gap.front)
        front->reach = front->reach * Dual{1, census.stretch};
      cohort.remoteness = remoteness[(year * chain.lines) + line];
    }
  }
  pop.residents = static_cast<int>(pop.cohorts.size());
}

Census OrbitMap::census(const Orbit& orbit, bool with_tangents) {
  adopt(orbit);
  Census census(orbit.description(), with_tangents);
  for (int i = 0; i < census.variables; ++i) put(census.values, i, orbit.environment[i].value);
  census.holds_environment = orbit.problem.holds_environment;
  if (orbit.cycle) {
    census.is_cycle = true;
    census.stretch = orbit.cycle->period.tangent / orbit.cycle->period.value;
    for (const Variable& variable : orbit.environment) census.restarts.push_back(variable.restarts);
  }
  const std::optional<Homotopy>& homotopy = orbit.controls.homotopy;
  if (homotopy && homotopy->member.kind == Member::Kind::variable) {
    census.under_homotopy = homotopy->member.index;
    census.homotopy = orbit.controls.values[0];
  }
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (orbit.chains[p].is_present()) add_cohorts(census, orbit, p);
  }
  return census;
}

void OrbitMap::run(Census& census, RunOptions options) {
  options.max_attempts = max_attempts_;
  options.looks_closely = looks_closely_;
  if (census.is_cycle && !timetable_.has_nodes()) {
    // Errors count against the values, which a small cycle hardly moves.
    constexpr int least_steps = 32;
    options.least_steps = std::max(options.least_steps, least_steps);
  }
  if (has_corners(evaluator_.description())) {
    // A long step over a kink underrates its error, and the noise would stall a continuation.
    constexpr double short_enough = 3e-7;
    options.tolerance = std::min(options.tolerance, std::max(options.tolerance / 5, short_enough));
  }
  report_ = run_period(evaluator_, timetable_, census, options);
}

Chain OrbitMap::chain_after(const Census& end, const Orbit& orbit, int population, int intervals) {
  const Chain& before = orbit.chains[population];
  Chain chain{before.scale, end.populations[population].births, before.lines, {}, before.unit};
  const bool is_thinned =
      orbit.controls.acts_on({Member::Kind::population, population}, Homotopy::Kind::growth);
  const Dual thinning = is_thinned ? orbit.controls.values[0] : Dual{};
  chain.births = chain.births * exp(-thinning);
  const int length = before.length();
  const int renewed = chain.lines / orbit.problem.periods.multiple * intervals;
  chain.classes.resize(before.classes.size());
  const bool is_reset = is_reset_by_whens(orbit.description().populations[population]);
  for (int line = 0; line < chain.lines; ++line) {
    const int source = (line + renewed) % chain.lines;
    const auto becoming = [&](int year) {
      const int former = source < renewed ? year - 1 : year;
      YearClass result =
          end.year_class(population, ((former < 0 ? 0 : length - former) * chain.lines) + source);
      if (!result.is_dead) result.log_survival -= thinning;
      if (result.gap.front) result.gap.front->reach.tangent = 0;
      return result;
    };
    for (int year = 0; year < length; ++year) chain.at(year, line) = becoming(year);
    if (source >= renewed) continue;
    YearClass& last = chain.at(length - 1, line);
    last = is_reset ? joined_by_older(last, becoming(length)) : merged(last, becoming(length));
  }
  return chain;
}

// The period is its own image if the signal has the right phase.
Cycle OrbitMap::cycle_after(const Census& end, Cycle cycle, const Orbit& image) const {
  Dual cosine;
  Dual sine;
  if (end.harmonic) {
    cosine = dual(end.values, end.variables);
    sine = dual(end.values, end.variables + 1);
  } else {
    const Chain& chain = image.chains[cycle.signal.index];
    for (int line = 0; line < chain.lines && chain.is_present(); ++line) {
      const double share = timetable_.birth(cycle.signal.index, line).time / timetable_.period;
      const double angle = (2 * std::numbers::pi * share) - cycle.phase;
      cosine += 2 * std::cos(angle) * chain.at(0, line).amount;
      sine += 2 * std::sin(angle) * chain.at(0, line).amount;
    }
  }
  cycle.period += cycle.period.value / std::max(std::abs(cycle.amplitude.value), cycle.unit) * sine;
  cycle.amplitude = cosine;
  return cycle;
}

Orbit OrbitMap::advanced(const Orbit& orbit, bool with_tangents, RunOptions options,
                         int intervals) {
  Census end = census(orbit, with_tangents);
  options.stops =
      static_cast<int>(timetable_.stops.size()) / orbit.problem.periods.multiple * intervals;
  if (orbit.cycle && orbit.cycle->signal.kind == Member::Kind::variable) {
    const int variable = orbit.cycle->signal.index;
    end.harmonic = {variable, orbit.cycle->phase, orbit.environment[variable].value.value};
    end.tallies = 2;
  }
  run(end, std::move(options));
  Orbit image{orbit.problem, orbit.settings, orbit.controls, orbit.resolution, orbit.environment};
  for (int i = 0; i < end.variables; ++i) image.environment[i].value = dual(end.values, i);
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const Chain& chain = orbit.chains[p];
    image.chains.push_back(chain.is_present() ? chain_after(end, orbit, p, intervals) : chain);
  }
  for (std::size_t i = 0; i < end.restarts.size(); ++i) {
    image.environment[i].restarts = end.restarts[i];
  }
  if (orbit.cycle) image.cycle = cycle_after(end, *orbit.cycle, image);
  return image;
}

Orbit OrbitMap::image(const Orbit& orbit) { return shifted(orbit, orbit.problem.periods.multiple); }

Orbit OrbitMap::image_with_tangents(const Orbit& orbit, const RunOptions& options) {
  return advanced(orbit, true, options, orbit.problem.periods.multiple);
}

Orbit OrbitMap::shifted(const Orbit& orbit, int intervals) {
  return advanced(orbit, false, {.tolerance = orbit.resolution.step_tolerance()}, intervals);
}

}  // namespace pspm::shooting
