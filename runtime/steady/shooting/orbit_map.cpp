#include "runtime/steady/shooting/orbit_map.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"

namespace pspm::shooting {
namespace {

/// A class with less log survival is dead: it is lost to rounding in any sum.
constexpr double least_log_survival = -300;

}  // namespace

YearClass merged(const YearClass& young, const YearClass& old) {
  if (old.is_dead) return young;
  YearClass both = old;
  both.lumped = 1;
  if (young.is_dead) return both;
  const bool is_young_more = young.log_survival.value > old.log_survival.value;
  const Dual top = is_young_more ? young.log_survival : old.log_survival;
  const Dual sum = exp(young.log_survival - top) + exp(old.log_survival - top);
  Dual share = exp(old.log_survival - top) / sum;
  both.log_survival = top + log(sum);
  both.amount = young.amount + (share * (old.amount - young.amount));
  // The amounts of one line are equal at a fixed point, but their tangents move the mean.
  constexpr double none = 1e-12;
  if (std::abs(young.amount.value) > none) {
    const double excess = (old.amount.tangent - young.amount.tangent) / young.amount.value;
    share.tangent += share.value * (1 - share.value) * excess;
  }
  for (std::size_t s = 0; s < both.states.size(); ++s) {
    both.states[s] = young.states[s] + (share * (old.states[s] - young.states[s]));
  }
  both.stage = share.value > 0.5 ? old.stage : young.stage;
  both.born = young.born + old.born;
  both.lumped = share.value;
  return both;
}

OrbitMap::OrbitMap(const Orbit& orbit)
    : evaluator_(orbit.model, orbit.settings),
      timetable_(make_timetable(evaluator_.frame(), orbit.multiple, orbit.cells)) {}

void OrbitMap::adopt(const Orbit& orbit) {
  if (!evaluator_.set(orbit.settings)) return;
  Timetable moved = make_timetable(evaluator_.frame(), orbit.multiple, orbit.cells);
  if (!moved.matches(timetable_)) throw ComputationError("the order of the pulses has changed");
  timetable_ = std::move(moved);
}

double OrbitMap::age_of(const Orbit& orbit, int population, int year, int line) const {
  if (assigns_age(orbit.description().populations[population])) {
    return orbit.chains[population].at(year, line).states[0].value;
  }
  return (year * timetable_.period) + (timetable_.period - timetable_.birth(population, line).time);
}

void OrbitMap::bring_to_life(Census& census, BirthCohort& cohort, const YearClass& year_class) {
  cohort.life = year_class.is_dead ? BirthCohort::Life::dead : BirthCohort::Life::alive;
  cohort.stage = year_class.stage;
  census.values[cohort.at + BirthCohort::amount] = year_class.amount;
  census.values[cohort.at + BirthCohort::log_survival] = year_class.log_survival;
  std::ranges::copy(year_class.states, &census.values[cohort.at + BirthCohort::states]);
}

YearClass OrbitMap::class_of(const Census& census, int population,
                             const BirthCohort& cohort) const {
  const Dual* numbers = &census.values[cohort.at];
  YearClass result;
  result.states.resize(evaluator_.description().populations[population].states.size());
  result.born = numbers[BirthCohort::born].value;
  result.is_dead =
      !cohort.is_there() || numbers[BirthCohort::log_survival].value < least_log_survival;
  if (result.is_dead) return result;
  result.amount = numbers[BirthCohort::amount];
  result.log_survival = numbers[BirthCohort::log_survival];
  std::copy_n(numbers + BirthCohort::states, result.states.size(), result.states.begin());
  result.stage = cohort.stage;
  return result;
}

void OrbitMap::add_cohorts(Census& census, const Orbit& orbit, int population) {
  const Population& slots = orbit.description().populations[population];
  const Chain& chain = orbit.chains[population];
  PopulationCensus& pop = census.populations[population];
  pop.has_residents = true;
  pop.scale = chain.scale;
  pop.births = chain.births;
  pop.total = orbit.total;
  if (orbit.is_cut(population) && evaluator_.frame()[slots.cutoff.value()] > 0) {
    pop.cutoff = evaluator_.frame()[slots.cutoff.value()];
  }
  if (orbit.is_homotopy_member({Member::Kind::population, population}) &&
      orbit.homotopy.value().kind == Homotopy::Kind::births) {
    if (!(orbit.controls[0].value > -1)) throw ComputationError("births are out of reach");
    pop.fertility = Dual{1} / (Dual{1} + orbit.controls[0]);
  }
  pop.cohorts.reserve(chain.classes.size() + chain.lines);
  for (int line = 0; line < chain.lines; ++line) census.add(population, line, slots.states.size());
  for (int year = 0; year < chain.length(); ++year) {
    for (int line = 0; line < chain.lines; ++line) {
      BirthCohort& cohort = census.add(population, line, slots.states.size());
      bring_to_life(census, cohort, chain.at(year, line));
      census.values[cohort.at + BirthCohort::states].value = age_of(orbit, population, year, line);
    }
  }
}

Census OrbitMap::census(const Orbit& orbit) {
  adopt(orbit);
  Census census;
  for (const Variable& variable : orbit.environment) census.values.push_back(variable.value);
  census.holds_environment = orbit.holds_environment;
  if (orbit.homotopy && orbit.homotopy->member.kind == Member::Kind::variable) {
    census.under_homotopy = orbit.homotopy->member.index;
    census.homotopy = orbit.controls[0];
  }
  census.populations.resize(orbit.chains.size());
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (orbit.chains[p].is_present()) add_cohorts(census, orbit, p);
  }
  return census;
}

Orbit OrbitMap::advanced(const Orbit& orbit, RunOptions options, int intervals) {
  Census end = census(orbit);
  options.max_attempts = max_attempts_;
  options.stops = static_cast<int>(timetable_.stops.size()) / orbit.multiple * intervals;
  run_period(evaluator_, timetable_, end, options);
  Orbit image = orbit;
  for (std::size_t i = 0; i < orbit.environment.size(); ++i) {
    image.environment[i].value = end.values[i];
  }
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    Chain& chain = image.chains[p];
    const std::vector<BirthCohort>& cohorts = end.populations[p].cohorts;
    chain.births = end.populations[p].births;
    if (!chain.is_present()) continue;
    if (orbit.is_homotopy_member({Member::Kind::population, p}) &&
        orbit.homotopy.value().kind == Homotopy::Kind::growth) {
      chain.births = chain.births * exp(-orbit.controls[0]);
      for (const BirthCohort& cohort : cohorts) {
        end.values[cohort.at + BirthCohort::log_survival] -= orbit.controls[0];
      }
    }
    const int renewed = chain.lines / orbit.multiple * intervals;
    for (int line = 0; line < chain.lines; ++line) {
      const int source = (line + renewed) % chain.lines;
      const auto cohort = [&](int year) -> const BirthCohort& {
        return cohorts[((year + (source < renewed ? 0 : 1)) * chain.lines) + source];
      };
      for (int year = 0; year < chain.length(); ++year) {
        chain.at(year, line) = class_of(end, p, cohort(year));
      }
      chain.at(0, line).amount = end.values[cohort(0).at + BirthCohort::amount];
      if (source >= renewed) continue;
      YearClass& last = chain.at(chain.length() - 1, line);
      last = merged(last, class_of(end, p, cohort(chain.length())));
    }
  }
  return image;
}

Orbit OrbitMap::image(const Orbit& orbit) { return shifted(orbit, orbit.multiple); }

Orbit OrbitMap::image_with_tangents(const Orbit& orbit, const RunOptions& options) {
  evaluator_.use_tangents(true);
  return advanced(orbit, options, orbit.multiple);
}

Orbit OrbitMap::shifted(const Orbit& orbit, int intervals) {
  evaluator_.use_tangents(false);
  return advanced(orbit, {.tolerance = orbit.step_tolerance()}, intervals);
}

}  // namespace pspm::shooting
