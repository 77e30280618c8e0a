// What pulses and births do to a census.
#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/dynamics.hpp"

namespace pspm::shooting {

void Dynamics::give(int population, BirthCohort& parent, int line, Dual offspring) {
  PopulationCensus& pop = census_->populations[population];
  Values& values = census_->values;
  values[parent.at + BirthCohort::born] += offspring;
  if (parent.is_tracer) {
    parent.offspring[line] += offspring;
    return;
  }
  const std::size_t at = pop.cohorts[line].at;
  values[at + BirthCohort::amount] += pop.fertility * values[parent.at + BirthCohort::amount] *
                                      offspring * exp(-values[at + BirthCohort::log_survival]);
}

void Dynamics::count_offspring(int population, std::size_t point, const Effect& effect, Dual time) {
  if (!effect.has_offspring) return;
  BirthCohort& parent =
      census_->populations[population].cohorts[evaluator_->points(population)[point]];
  const Stop& stop = timetable_->stops[last_stop_];
  const bool is_shared = stop.is_node && timetable_->stops[last_stop_ + 1].is_node;
  const Dual late = is_shared ? late_share(time) : Dual{};
  const Dual survival = exp(census_->values[parent.at + BirthCohort::log_survival]);
  const int newborns = static_cast<int>(effect.offspring.size());
  const auto read = [&](Column column) { return (*evaluator_)[column][point]; };
  pspm::count_offspring(effect, read, [&](int k, Dual each) {
    const Dual offspring = survival * each;
    const int line = (stop.occasions[population] * newborns) + k;
    give(population, parent, line, (Dual{1} - late) * offspring);
    if (is_shared) give(population, parent, line + newborns, late * offspring);
  });
}

void Dynamics::apply(int population, std::size_t point, const Effect& effect) {
  BirthCohort& cohort =
      census_->populations[population].cohorts[evaluator_->points(population)[point]];
  Dual* const numbers = &census_->values[cohort.at];
  const bool survives = apply_effect(
      effect, [&](Column column) { return (*evaluator_)[column][point]; },
      [&](Dual log_survival) { numbers[BirthCohort::log_survival] += log_survival; },
      [&](int state, Dual value) { numbers[BirthCohort::states + state] = value; });
  if (!survives) cohort.life = BirthCohort::Life::dead;
}

// The evaluator holds the states at birth.
void Dynamics::begin_life(int population, int occasion, BirthCohort::Life life) {
  const std::vector<Newborn>& newborns = description().populations[population].newborns;
  const int count = static_cast<int>(newborns.size());
  for (BirthCohort& cohort : census_->populations[population].cohorts) {
    const bool is_due =
        cohort.life == BirthCohort::Life::unborn || cohort.life == BirthCohort::Life::waiting;
    if (!is_due || cohort.line / count != occasion) continue;
    if (cohort.is_tracer && life == BirthCohort::Life::waiting) continue;
    cohort.life = life;
    cohort.stage = 0;
    cohort.sides.clear();
    const std::vector<Scalar>& states = newborns[cohort.line % count].states;
    for (std::size_t s = 0; s < states.size(); ++s) {
      census_->values[cohort.at + BirthCohort::states + s] = (*evaluator_)[states[s]];
    }
  }
}

// The evaluator still holds the inputs from before the stop.
void Dynamics::set_mutant_births(int stop) {
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const int newborns = static_cast<int>(description().populations[p].newborns.size());
    for (BirthCohort& cohort : census_->populations[p].cohorts) {
      if (!cohort.trait || timetable_->line_stops[p][cohort.line] != stop) continue;
      std::ranges::copy(evaluator_->mutant_birth(p, cohort.line % newborns, *cohort.trait),
                        &census_->values[cohort.at + BirthCohort::states]);
      cohort.trait.reset();
    }
  }
}

void Dynamics::pulse(const Stop& stop) {
  run(Task::events, {stop.time});
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const Population& slots = description().populations[p];
    const std::size_t points = evaluator_->points(p).size();
    bool breeds = false;
    for (const int index : stop.population_pulses[p]) {
      const Effect& effect = slots.pulses[index].effect;
      breeds = breeds || effect.has_offspring;
      for (std::size_t i = 0; i < points; ++i) count_offspring(p, i, effect, {stop.time});
    }
    for (const int index : stop.population_pulses[p]) {
      for (std::size_t i = 0; i < points; ++i) apply(p, i, slots.pulses[index].effect);
    }
    if (stop.occasions[p] >= 0) begin_life(p, stop.occasions[p], BirthCohort::Life::alive);
    PopulationCensus& pop = census_->populations[p];
    if (!breeds || !pop.has_residents) continue;
    pop.births = {};
    for (std::size_t k = 0; k < slots.newborns.size(); ++k) {
      const BirthCohort& cohort = pop.cohorts[(stop.occasions[p] * slots.newborns.size()) + k];
      pop.births += census_->values[cohort.at + BirthCohort::amount];
    }
  }
  if (census_->holds_environment) return;
  for (const int index : stop.environment_pulses) {
    apply_effect(
        description().pulses[index], [&](Scalar scalar) { return (*evaluator_)[scalar]; },
        [&](int state, Dual value) { census_->values[state] = value; });
  }
}

void Dynamics::collect_tallies(int population) {
  const Population& slots = description().populations[population];
  const std::size_t newborns = slots.newborns.size();
  const std::size_t first = timetable_->stops[last_stop_ - 1].occasions[population] * newborns;
  for (BirthCohort& cohort : census_->populations[population].cohorts) {
    for (std::size_t i = 0; i < 2 * newborns && cohort.is_tracer; ++i) {
      Dual& tally = census_->values[cohort.at + BirthCohort::states + slots.states.size() + i];
      cohort.offspring[first + (i / 2) + ((i % 2) * newborns)] += tally;
      tally = {};
    }
  }
}

void Dynamics::reach_node(const Stop& stop) {
  run(Task::rates, {stop.time});
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    if (stop.occasions[p] < 0) continue;
    if (last_stop_ > 0 && timetable_->stops[last_stop_ - 1].is_node) collect_tallies(p);
    begin_life(p, stop.occasions[p], BirthCohort::Life::alive);
    if (timetable_->stops[last_stop_ + 1].is_node) {
      begin_life(p, stop.occasions[p] + 1, BirthCohort::Life::waiting);
    }
  }
}

std::vector<SplitCohort> Dynamics::split_nodes(double time) {
  if (!timetable_->stops[0].is_node) return {};
  run(Task::rates, {time});
  std::vector<SplitCohort> splits = split_cohorts(*evaluator_, *timetable_, *census_);
  evaluator_->arrange(*census_);
  return splits;
}

void Dynamics::arrive(int stop) {
  last_stop_ = stop;
  const Stop& here = timetable_->stops[stop];
  if (here.is_node) {
    reach_node(here);
  } else {
    for (PopulationCensus& pop : census_->populations) {
      for (BirthCohort& cohort : pop.cohorts) cohort.split_bias = 1;
    }
    const std::vector<SplitCohort> splits = split_nodes(here.time);
    pulse(here);
    rejoin_cohorts(splits, description(), *census_);
  }
  if (!std::ranges::all_of(census_->values, [](Dual x) { return std::isfinite(x.value); })) {
    throw_explained(here.time, "a state is not finite", here.is_node ? Task::rates : Task::events);
  }
  set_mutant_births(stop);
  apply_events({here.time});
}

}  // namespace pspm::shooting
