// How the gaps between nodes come to be cut, and whole again.
#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/steady/shooting/dynamics.hpp"

namespace pspm::shooting {
namespace {

using Pop = PopulationCensus;

void add_to_history(YearClass& record, double event) {
  constexpr std::uint32_t prime = 16777619;
  const double bounded = std::isfinite(event) ? std::fmod(std::abs(event), prime) : 0;
  record.history = (record.history * prime) + 1 + static_cast<std::uint32_t>(bounded);
}

/// Where the first jump lies that has two living nodes on different sides.
std::optional<Dual> place_between(Evaluator& evaluator, const Population& slots, const Pop& pop,
                                  int older_row, int younger_row) {
  const double stage =
      std::min(pop.marks(older_row, Pop::stage), pop.marks(younger_row, Pop::stage));
  for (const IndividualJump& jump : slots.jumps) {
    const Dual old = evaluator[jump.distance][older_row];
    const Dual young = evaluator[jump.distance][younger_row];
    if (stage > jump.last_stage || !std::isfinite(old.value + young.value)) continue;
    const double side = jump.side_at(old.value);
    if (side == jump.side_at(young.value)) continue;
    return (Dual{jump.level(side, young.value)} - old) / (young - old);
  }
  return std::nullopt;
}

}  // namespace

void Dynamics::start_front(const Crossing& crossing, int older, int neighbour, Dual time) {
  Pop& pop = census_->populations[crossing.population];
  const BirthCohort& lagging = pop.cohorts[neighbour];
  if (lagging.life != BirthCohort::Life::alive) return;
  const auto& jump = description().populations[crossing.population].jumps[crossing.jump];
  const int row = pop.cohorts[crossing.cohort].row;
  const double side = pop.marks(row, Pop::sides + crossing.jump);
  const auto distances = (*evaluator_)[jump.distance];
  const Dual distance = distances[lagging.row];
  if (pop.marks(lagging.row, Pop::sides + crossing.jump) != side ||
      jump.side_at(distance.value) != side) {
    return;
  }
  // The weights cannot wait for a threshold that itself reads a sum.
  const Dual reach = distance - distances[row];
  const Dual alone = evaluator_->lone_distance(*census_, time + Dual{timetable_->rhythm.start},
                                               crossing.population, neighbour, crossing.jump);
  constexpr double rounding = 1e-6;
  if (!(std::abs(alone.value - distance.value) < rounding * std::abs(reach.value))) return;
  pop.cohorts[older].record.gap.front = Front{.jump = crossing.jump,
                                              .older_leads = older == crossing.cohort,
                                              .level = crossing.level,
                                              .reach = reach};
  pop.note_gap(older);
  new_fronts_.push_back({crossing.population, older, crossing.cohort});
}

// The crossing has not been taken yet.
void Dynamics::move_fronts(const Crossing& crossing, Dual time) {
  if (crossing.population < 0 || crossing.jump == Crossing::cutoff) return;
  Pop& pop = census_->populations[crossing.population];
  const BirthCohort& node = pop.cohorts[crossing.cohort];
  if (node.life != BirthCohort::Life::alive) return;
  for (const int neighbour : {node.older, node.younger}) {
    if (neighbour < 0) continue;
    const int older = neighbour == node.older ? neighbour : crossing.cohort;
    std::optional<Front>& front = pop.cohorts[older].record.gap.front;
    if (!front) {
      start_front(crossing, older, neighbour, time);
    } else if (front->jump == crossing.jump &&
               (lagging_node(pop, older, *front) == crossing.cohort || !front->is_lasting)) {
      front.reset();
      pop.note_gap(older);
    }
  }
}

void Dynamics::end_fronts_before(int population, int cohort) {
  Pop& pop = census_->populations[population];
  for (const int older : {pop.cohorts[cohort].older, cohort}) {
    if (older < 0) continue;
    std::optional<Front>& front = pop.cohorts[older].record.gap.front;
    if (!front || lagging_node(pop, older, *front) != cohort) continue;
    front.reset();
    pop.note_gap(older);
  }
}

// `when` is -1 for a change of stage. For a `when` the evaluator holds its effect.
void Dynamics::note_event(int population, int cohort, int when) {
  Pop& pop = census_->populations[population];
  BirthCohort& own = pop.cohorts[cohort];
  if (when < 0) {
    end_fronts_before(population, cohort);
  } else {
    add_to_history(own.record, when);
  }
  for (const NewFront& fresh : new_fronts_) {
    if (fresh.population != population || fresh.leader != cohort) continue;
    std::optional<Front>& front = pop.cohorts[fresh.older].record.gap.front;
    if (!front) continue;
    front->is_lasting = true;
    if (when < 0) continue;
    const Effect& effect = description().populations[population].whens[when].effect;
    if (!effect.has_offspring) continue;
    front->whens.push_back(when);
    add_litter(*front, population, own.row, when);
  }
}

void Dynamics::add_litter(Front& front, int population, int row, int when) {
  const Effect& effect = description().populations[population].whens[when].effect;
  const Pop& pop = census_->populations[population];
  const Dual survival = exp(dual(census_->values, pop.index(Pop::log_survival, row)));
  front.litter.resize(effect.offspring.size());
  for (std::size_t k = 0; k < effect.offspring.size(); ++k) {
    front.litter[k] += survival * (*evaluator_)[effect.offspring[k]][row];
  }
}

void Dynamics::renew_litters(double time) {
  bool has_run = false;
  for (std::size_t p = 0; p < census_->populations.size(); ++p) {
    Pop& pop = census_->populations[p];
    for (const int older : pop.cuts) {
      std::optional<Front>& front = pop.cohorts[older].record.gap.front;
      if (!front || front->whens.empty()) continue;
      const int row = pop.cohorts[lagging_node(pop, older, *front)].row;
      if (row < 0) continue;
      if (!std::exchange(has_run, true)) run(Task::events, {time});
      front->litter.clear();
      for (const int when : front->whens) add_litter(*front, static_cast<int>(p), row, when);
    }
  }
  if (has_run) run(Task::rates, {time});
}

std::vector<std::vector<int>> Dynamics::cut_at_all_jumps(double time) {
  std::vector<std::vector<int>> added(census_->populations.size());
  if (!timetable_->has_nodes()) return added;
  run(Task::rates, {time});
  for (std::size_t p = 0; p < added.size(); ++p) {
    const Population& slots = description().populations[p];
    Pop& pop = census_->populations[p];
    for (int row = 0; row < pop.size() && !slots.jumps.empty(); ++row) {
      BirthCohort& node = pop.cohorts[pop.rows[row]];
      for (const IndividualJump& jump : slots.jumps) {
        if (!node.is_node || pop.marks(row, Pop::stage) > jump.last_stage) continue;
        add_to_history(node.record, jump.side_at(evaluator_->frame()[jump.distance][row]));
      }
      if (node.younger < 0 || node.record.gap.is_cut()) continue;
      const int younger_row = pop.cohorts[node.younger].row;
      if (younger_row < 0) continue;
      const std::optional<Dual> place = place_between(*evaluator_, slots, pop, row, younger_row);
      if (!place) continue;
      node.record.gap = {.is_fixed = true, .place = *place};
      pop.cuts.push_back(pop.rows[row]);
      added[p].push_back(pop.rows[row]);
    }
  }
  return added;
}

// The evaluator holds the effects of the pulses. `passing` are cuts that were made only for them.
void Dynamics::fix_cuts(int population, const Stop& stop, const std::vector<int>& passing) {
  const Population& slots = description().populations[population];
  Pop& pop = census_->populations[population];
  const auto tells_apart = [&](int older) {
    const int a = pop.cohorts[older].row;
    const int b = pop.cohorts[pop.cohorts[older].younger].row;
    return std::ranges::any_of(stop.population_pulses[population], [&](int index) {
      const Effect& effect = slots.pulses[index].effect;
      const double* const survival = evaluator_->frame()[effect.survival];
      return std::ranges::any_of(effect.states, [](const auto& s) { return s.has_value(); }) ||
             (a >= 0 && b >= 0 && survival[a] != survival[b]);
    });
  };
  const std::vector<int> cuts = pop.cuts;
  for (std::size_t i = 0; i < cuts.size(); ++i) {
    BirthCohort& node = pop.cohorts[cuts[i]];
    Gap& gap = node.record.gap;
    if (node.younger < 0) continue;
    if (std::ranges::find(passing, cuts[i]) != passing.end()) {
      if (tells_apart(cuts[i])) continue;
      gap = {};
      pop.note_gap(cuts[i]);
    } else if (!gap.is_fixed && tells_apart(cuts[i])) {
      gap.is_fixed = true;
      gap.place = evaluator_->places(population)[i];
    }
  }
}

}  // namespace pspm::shooting
