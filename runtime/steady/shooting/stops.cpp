// What pulses and births do to a census.
#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/shooting/dynamics.hpp"

namespace pspm::shooting {
namespace {

using Pop = PopulationCensus;
using Life = BirthCohort::Life;

}  // namespace

void Dynamics::give(int population, int parent, int line, Dual offspring) {
  Pop& pop = census_->populations[population];
  if (parent >= pop.residents) {
    Values& counted = pop.cohorts[parent].offspring;
    if (!counted.empty()) counted[line] += offspring;
    return;
  }
  const Dual amount = pop.fertility * pop.amount_of(parent, census_->values) * offspring;
  BirthCohort& young = pop.cohorts[line];
  if (young.row < 0) {
    young.record.amount += amount;
  } else {
    add(census_->values, pop.index(Pop::amount, young.row), amount);
  }
}

// The fronts that a `when` moves have their advances, so only fixed cuts weigh its offspring.
void Dynamics::count_offspring(int population, int row, const Effect& effect, Dual time,
                               bool is_pulse) {
  if (!effect.has_offspring) return;
  const Pop& pop = census_->populations[population];
  const int newborns = static_cast<int>(effect.offspring.size());
  const int first_line = timetable_->stops[last_stop_].occasions[population] * newborns;
  if (first_line < 0) return;
  const Dual late = pop.gathering >= 0 ? late_share(time) : Dual{};
  const Dual survival = exp(dual(census_->values, pop.index(Pop::log_survival, row)));
  const auto bear = [&](int parent, int k, Dual offspring) {
    give(population, parent, first_line + k, (Dual{1} - late) * offspring);
    if (pop.gathering >= 0) give(population, parent, first_line + newborns + k, late * offspring);
  };
  const auto read = [&](Column column) { return (*evaluator_)[column][row]; };
  pspm::count_offspring(effect, read, [&](int k, Dual each) {
    const Dual offspring = survival * each;
    add(census_->values, pop.index(Pop::born, row), offspring);
    bear(pop.rows[row], k, offspring);
    for (const Transfer& transfer : evaluator_->quadrature(population).transfers) {
      if (transfer.to != pop.rows[row] || !(is_pulse || transfer.is_fixed)) continue;
      bear(transfer.from, k, transfer.share * offspring);
    }
  });
}

void Dynamics::apply(int population, int row, const Effect& effect, const Place& place) {
  Pop& pop = census_->populations[population];
  if (checks_values_) {
    if (const auto fault = illegal_effect(evaluator_->frame(), effect, place, row)) {
      throw ComputationError(*fault);
    }
  }
  Numbers& values = census_->values;
  const bool survives = apply_effect(
      effect, [&](Column column) { return (*evaluator_)[column][row]; },
      [&](Dual log_survival) { add(values, pop.index(Pop::log_survival, row), log_survival); },
      [&](int state, Dual value) { put(values, pop.index(Pop::states + state, row), value); });
  if (survives) return;
  pop.kill(pop.rows[row]);
  end_fronts_before(population, pop.rows[row]);
}

// The evaluator holds the states at birth. A tracer does not wait, since it gathers nothing.
void Dynamics::begin_life(int population, int occasion, Life life) {
  const std::vector<Newborn>& newborns = description().populations[population].newborns;
  const int count = static_cast<int>(newborns.size());
  Pop& pop = census_->populations[population];
  const auto begin = [&](int index) {
    BirthCohort& cohort = pop.cohorts[index];
    if (cohort.life == Life::unborn) pop.enter(index, life);
    if (cohort.life != life && cohort.life != Life::waiting) return;
    cohort.life = life;
    if (life == Life::waiting) pop.waiting.push_back(index);
    const std::vector<Scalar>& states = newborns[cohort.line % count].states;
    for (int s = 0; s < std::ssize(states); ++s) {
      cohort.record.states[s] = (*evaluator_)[states[s]];
      if (cohort.row < 0) continue;
      put(census_->values, pop.index(Pop::states + s, cohort.row), cohort.record.states[s]);
    }
    if (cohort.row < 0) return;
    pop.marks(cohort.row, Pop::stage) = 0;
    pop.marks.row(cohort.row).tail(pop.marks.cols() - Pop::sides).setConstant(natural);
  };
  if (life == Life::alive) pop.waiting.clear();
  for (int k = 0; k < count && pop.residents > 0; ++k) begin((occasion * count) + k);
  for (int i = pop.residents; i < std::ssize(pop.cohorts) && life == Life::alive; ++i) {
    if (pop.cohorts[i].life == Life::unborn && pop.cohorts[i].line / count == occasion) begin(i);
  }
}

// The evaluator still holds the inputs from before the stop.
void Dynamics::set_mutant_births(int stop) {
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const int newborns = static_cast<int>(description().populations[p].newborns.size());
    Pop& pop = census_->populations[p];
    for (const int index : pop.entering) {
      BirthCohort& cohort = pop.cohorts[index];
      if (cohort.traits.empty() || timetable_->line_stops[p][cohort.line] != stop) continue;
      cohort.record.states = evaluator_->mutant_birth(p, cohort.line % newborns, cohort.traits);
      cohort.traits.clear();
    }
  }
}

// Returns whether `POP.births` has a new value.
bool Dynamics::pulse_population(int population, const Stop& stop) {
  const Population& slots = description().populations[population];
  Pop& pop = census_->populations[population];
  // Immigrants alone leave `POP.births` at zero.
  bool breeds = stop.occasions[population] >= 0 &&
                std::ranges::none_of(slots.pulses, &PopulationPulse::has_births);
  for (const int index : stop.population_pulses[population]) {
    const Effect& effect = slots.pulses[index].effect;
    breeds = breeds || slots.pulses[index].has_births;
    add_inflow(population, slots.pulses[index], stop);
    for (int row = 0; row < pop.size(); ++row) {
      count_offspring(population, row, effect, {stop.time}, true);
    }
  }
  for (const int index : stop.population_pulses[population]) {
    const PopulationPulse& pulse = slots.pulses[index];
    for (int row = 0; row < pop.size(); ++row) {
      apply(population, row, pulse.effect, pulse.schedule.place);
    }
  }
  if (!breeds || pop.residents == 0 || births_are_a_rate(slots)) return false;
  pop.births = {};
  const int newborns = static_cast<int>(slots.newborns.size());
  for (int k = 0; k < newborns; ++k) {
    if (slots.newborns[k].is_immigrant) continue;
    pop.births += pop.amount_of((stop.occasions[population] * newborns) + k, census_->values);
  }
  return true;
}

void Dynamics::pulse(const Stop& stop) {
  const std::vector<std::vector<int>> passing = cut_at_all_jumps(stop.time);
  run(Task::events, {stop.time});
  bool has_new_births = false;
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    fix_cuts(p, stop, passing[p]);
    has_new_births = pulse_population(p, stop) || has_new_births;
  }
  for (const int index : stop.environment_pulses) {
    if (census_->holds_environment) break;
    apply_effect(
        description().pulses[index], [&](Scalar scalar) { return (*evaluator_)[scalar]; },
        [&](int state, Dual value) { put(census_->values, state, value); });
  }
  if (!census_->values.col(0).allFinite()) {
    throw_explained(stop.time, "a state is not finite", Task::events);
  }
  // States at birth see this pulse's births, and all else as it was before.
  if (has_new_births) evaluator_->run_with_new_births(Task::events, *census_);
  release_slides();
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    if (stop.occasions[p] >= 0) begin_life(p, stop.occasions[p], Life::alive);
  }
}

void Dynamics::collect_tallies(int population) {
  Pop& pop = census_->populations[population];
  const int newborns = static_cast<int>(description().populations[population].newborns.size());
  Eigen::Index tally = census_->variables;
  for (int k = 0; k < newborns && census_->tallies > 0; ++k) {
    for (const int line : {pop.gathering + k, pop.gathering + newborns + k}) {
      for (int i = pop.residents; i < std::ssize(pop.cohorts); ++i, ++tally) {
        pop.cohorts[i].offspring[line] += dual(census_->values, tally);
        put(census_->values, tally, {});
      }
    }
  }
}

// What the partial integration leaves at either end of a run of nodes.
void Dynamics::book_advances(int population, int first_line, double sign) {
  for (const Advance& advance : evaluator_->quadrature(population).advances) {
    give(population, advance.parent, first_line + advance.newborn, sign * advance.offspring);
  }
}

// Rows are in the order of birth. Each test is made with and without the amounts, since those who
// are not born at one point of a branch may be at the next.
void Dynamics::drop_negligible(int population) {
  const Population& slots = description().populations[population];
  Pop& pop = census_->populations[population];
  const auto log_survival = pop.field(census_->values, Pop::log_survival).col(0);
  const auto breeds = [](const auto& event) { return event.effect.has_offspring; };
  if (pop.residents == 0 || pop.size() == 0 || !(log_survival[0] < std::log(negligible_)) ||
      std::ranges::any_of(slots.pulses, breeds) || breeds_at_whens(slots)) {
    return;
  }
  const auto stages = pop.marks.col(Pop::stage);
  const Eigen::Map<const Eigen::ArrayXd> fecundity(evaluator_->frame()[slots.fecundity],
                                                   pop.size());
  Eigen::ArrayX4d shares(pop.size(), 4);
  shares.col(0) = (stages == stages[0]).select(log_survival.exp(), 0);
  shares.col(1) = log_survival.exp() * fecundity.abs();
  shares.rightCols(2) =
      shares.leftCols(2).colwise() * pop.field(census_->values, Pop::amount).col(0).abs();
  const Eigen::Array4d least = negligible_ * shares.colwise().mean();
  for (Eigen::Index row = 0; row < pop.size(); ++row) {
    if (pop.rows[row] >= pop.residents) continue;
    if (stages[row] != stages[0] || !(shares.row(row).transpose() < least).all()) break;
    pop.kill(pop.rows[row]);
    end_fronts_before(population, pop.rows[row]);
  }
}

void Dynamics::reach_node(const Stop& stop) {
  constexpr int nodes_between_drops = 8;
  const bool is_last = !timetable_->stops[last_stop_ + 1].is_node;
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    if (stop.occasions[p] < 0) continue;
    const Population& slots = description().populations[p];
    Pop& pop = census_->populations[p];
    const int newborns = static_cast<int>(slots.newborns.size());
    const int first_line = stop.occasions[p] * newborns;
    if (pop.gathering < 0) {
      book_advances(p, first_line, -1);
    } else {
      collect_tallies(p);
      if (is_last) book_advances(p, first_line, 1);
      if (births_are_a_rate(slots) && !slots.has_fecundity && pop.residents > 0) {
        // The node has had half of the births since the one before it.
        const double span = stop.time - timetable_->stops[last_stop_ - 1].time;
        pop.births = {};
        for (int k = 0; k < newborns; ++k) {
          pop.births += per(span / 2) * pop.amount_of(first_line + k, census_->values);
        }
      }
    }
    if (last_stop_ % nodes_between_drops == 1) drop_negligible(p);
    begin_life(p, stop.occasions[p], Life::alive);
    if (!is_last) begin_life(p, stop.occasions[p] + 1, Life::waiting);
    pop.gathering = is_last ? -1 : first_line;
  }
}

// With restarts there are no nodes, so the stops are the edges. NaN only asks what arrives.
bool Dynamics::restart(int stop) {
  bool has_moved = false;
  for (int i = 0; i < std::ssize(census_->restarts); ++i) {
    if (stop >= std::ssize(census_->restarts[i])) continue;
    const Dual start = std::exchange(census_->restarts[i][stop], dual(census_->values, i));
    if (std::isnan(start.value)) continue;
    put(census_->values, i, start);
    has_moved = true;
  }
  return has_moved;
}

void Dynamics::arrive(int stop) {
  last_stop_ = stop;
  const Stop& here = timetable_->stops[stop];
  if (here.is_node) {
    reach_node(here);
  } else if (here.has_pulses() || std::ranges::count(here.occasions, 0) > 0) {
    pulse(here);
  } else if (!restart(stop)) {
    renew_litters(here.time);
    return;
  }
  set_mutant_births(stop);
  apply_events({here.time});
  if (!here.is_node) renew_litters(here.time);
  if (!std::isfinite(census_->values.col(0).sum())) fail(here.time, "a state is not finite");
}

}  // namespace pspm::shooting
