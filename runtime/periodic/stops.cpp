// What pulses and births do to a census.
#include <algorithm>
#include <cmath>

#include "runtime/periodic/dynamics.hpp"

namespace pspm::periodic {

void Dynamics::give(int population, Brood& parent, int line, Dual offspring) {
  Herd& herd = census_->herds[population];
  Values& values = census_->values;
  values[parent.at + Brood::born] += offspring;
  if (parent.is_tracer) {
    parent.offspring[line] += offspring;
    return;
  }
  const std::size_t at = herd.broods[line].at;
  values[at + Brood::amount] += herd.fertility * values[parent.at + Brood::amount] * offspring *
                                exp(-values[at + Brood::log_survival]);
}

void Dynamics::count_offspring(int population, std::size_t point, const Effect& effect, Dual time) {
  if (!effect.has_offspring) return;
  Brood& parent = census_->herds[population].broods[evaluator_->points(population)[point]];
  const Stop& stop = timetable_->stops[last_stop_];
  const bool is_shared = stop.is_node && timetable_->stops[last_stop_ + 1].is_node;
  const Dual late = is_shared ? late_share(time) : Dual{};
  const Dual survival = exp(census_->values[parent.at + Brood::log_survival]);
  const int newborns = static_cast<int>(effect.offspring.size());
  for (int k = 0; k < newborns; ++k) {
    const Dual offspring = survival * (*evaluator_)[effect.offspring[k]][point];
    const int line = (stop.occasions[population] * newborns) + k;
    give(population, parent, line, (Dual{1} - late) * offspring);
    if (is_shared) give(population, parent, line + newborns, late * offspring);
  }
}

void Dynamics::apply(int population, std::size_t point, const Effect& effect) {
  Brood& brood = census_->herds[population].broods[evaluator_->points(population)[point]];
  const Dual survival = (*evaluator_)[effect.survival][point];
  if (survival.value <= 0) {
    brood.life = Brood::Life::dead;
    return;
  }
  census_->values[brood.at + Brood::log_survival] += log(survival);
  for (std::size_t s = 0; s < effect.states.size(); ++s) {
    if (const auto& state = effect.states[s]) {
      census_->values[brood.at + Brood::states + s] = (*evaluator_)[*state][point];
    }
  }
}

// The evaluator holds the states at birth.
void Dynamics::begin_life(int population, int occasion, Brood::Life life) {
  const std::vector<Newborn>& newborns = description().populations[population].newborns;
  const int count = static_cast<int>(newborns.size());
  for (Brood& brood : census_->herds[population].broods) {
    const bool is_due = brood.life == Brood::Life::unborn || brood.life == Brood::Life::waiting;
    if (!is_due || brood.line / count != occasion) continue;
    if (brood.is_tracer && life == Brood::Life::waiting) continue;
    brood.life = life;
    brood.stage = 0;
    brood.sides.clear();
    const std::vector<Scalar>& states = newborns[brood.line % count].states;
    for (std::size_t s = 0; s < states.size(); ++s) {
      census_->values[brood.at + Brood::states + s] = (*evaluator_)[states[s]];
    }
  }
}

// The evaluator still holds the inputs from before the stop.
void Dynamics::set_mutant_births(int stop) {
  for (int p = 0; p < std::ssize(census_->herds); ++p) {
    const int newborns = static_cast<int>(description().populations[p].newborns.size());
    for (Brood& brood : census_->herds[p].broods) {
      if (!brood.trait || timetable_->line_stops[p][brood.line] != stop) continue;
      std::ranges::copy(evaluator_->mutant_birth(p, brood.line % newborns, *brood.trait),
                        &census_->values[brood.at + Brood::states]);
      brood.trait.reset();
    }
  }
}

void Dynamics::pulse(const Stop& stop) {
  run(Task::events, {stop.time});
  for (int p = 0; p < std::ssize(census_->herds); ++p) {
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
    if (stop.occasions[p] >= 0) begin_life(p, stop.occasions[p], Brood::Life::alive);
    Herd& herd = census_->herds[p];
    if (!breeds || !herd.has_residents) continue;
    herd.births = {};
    for (std::size_t k = 0; k < slots.newborns.size(); ++k) {
      const Brood& brood = herd.broods[(stop.occasions[p] * slots.newborns.size()) + k];
      herd.births += census_->values[brood.at + Brood::amount];
    }
  }
  if (census_->holds_environment) return;
  for (const int index : stop.environment_pulses) {
    const auto& states = description().pulses[index].states;
    for (std::size_t i = 0; i < states.size(); ++i) {
      if (const auto& state = states[i]) census_->values[i] = (*evaluator_)[*state];
    }
  }
}

void Dynamics::collect_tallies(int population) {
  const Population& slots = description().populations[population];
  const std::size_t newborns = slots.newborns.size();
  const std::size_t first = timetable_->stops[last_stop_ - 1].occasions[population] * newborns;
  for (Brood& brood : census_->herds[population].broods) {
    for (std::size_t i = 0; i < 2 * newborns && brood.is_tracer; ++i) {
      Dual& tally = census_->values[brood.at + Brood::states + slots.states.size() + i];
      brood.offspring[first + (i / 2) + ((i % 2) * newborns)] += tally;
      tally = {};
    }
  }
}

void Dynamics::reach_node(const Stop& stop) {
  run(Task::rates, {stop.time});
  for (int p = 0; p < std::ssize(census_->herds); ++p) {
    if (stop.occasions[p] < 0) continue;
    if (last_stop_ > 0 && timetable_->stops[last_stop_ - 1].is_node) collect_tallies(p);
    begin_life(p, stop.occasions[p], Brood::Life::alive);
    if (timetable_->stops[last_stop_ + 1].is_node) {
      begin_life(p, stop.occasions[p] + 1, Brood::Life::waiting);
    }
  }
}

std::vector<Shadow> Dynamics::split_nodes(double time) {
  if (!timetable_->stops[0].is_node) return {};
  run(Task::rates, {time});
  std::vector<Shadow> shadows = cast_shadows(*evaluator_, *timetable_, *census_);
  evaluator_->arrange(*census_);
  return shadows;
}

void Dynamics::arrive(int stop) {
  last_stop_ = stop;
  const Stop& here = timetable_->stops[stop];
  if (here.is_node) {
    reach_node(here);
  } else {
    for (Herd& herd : census_->herds) {
      for (Brood& brood : herd.broods) brood.shadow_bias = 1;
    }
    const std::vector<Shadow> shadows = split_nodes(here.time);
    pulse(here);
    merge_shadows(shadows, description(), *census_);
  }
  if (!std::ranges::all_of(census_->values, [](Dual x) { return std::isfinite(x.value); })) {
    throw_explained(here.time, "a state is not finite", here.is_node ? Task::rates : Task::events);
  }
  set_mutant_births(stop);
  settle({here.time});
}

}  // namespace pspm::periodic
