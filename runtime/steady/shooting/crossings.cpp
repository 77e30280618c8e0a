// What jumps, stages and `when`s do to a census.
#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "runtime/steady/shooting/dynamics.hpp"

namespace pspm::shooting {
namespace {

using Pop = PopulationCensus;

/// A quick test that leaves `Switch::side_at` to decide.
bool may_have_crossed(Switch::Kind kind, double held, double distance) {
  if (kind == Switch::Kind::floor) return distance < held || distance >= held + 1;
  return (2 * held - 1) * distance <= 0;
}

bool is_same_switch(const Crossing& a, const Crossing& b) {
  return std::tie(a.population, a.cohort, a.jump) == std::tie(b.population, b.cohort, b.jump);
}

bool is_among(const Crossing& crossing, std::span<const Crossing> others) {
  return std::ranges::any_of(others, [&](const auto& c) { return is_same_switch(c, crossing); });
}

}  // namespace

std::vector<Crossing> Dynamics::crossings(const Numbers& values) {
  std::vector<Crossing> found;
  const auto note = [&](const Switch& jump, double held, double distance, Crossing crossing) {
    crossing.side = jump.side_at(distance);
    crossing.level = jump.level(held, distance);
    if (crossing.side != held) found.push_back(crossing);
  };
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    const SharedJump& jump = description().jumps[j];
    const double distance = evaluator_->frame()[jump.distance];
    if (is_mixture(census_->sides[j]) || !may_have_crossed(jump.kind, census_->sides[j], distance))
      continue;
    note(jump, census_->sides[j], distance, {.jump = j});
  }
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const auto& jumps = description().populations[p].jumps;
    const Pop& pop = census_->populations[p];
    for (int j = 0; j < std::ssize(jumps); ++j) {
      if (!jumps[j].in_rates) continue;
      const double* const held = pop.marks.col(Pop::sides + j).data();
      const double* const distance = evaluator_->frame()[jumps[j].distance];
      const Switch::Kind kind = jumps[j].kind;
      for (Eigen::Index row = 0, rows = pop.size(); row < rows; ++row) {
        if (!may_have_crossed(kind, held[row], distance[row])) continue;
        note(jumps[j], held[row], distance[row], {p, pop.rows[row], j});
      }
    }
    for (Eigen::Index row = 0; pop.cutoff && row < pop.size(); ++row) {
      const Crossing cut{p, pop.rows[row], Crossing::cutoff};
      if (cut.cohort < pop.residents && distance(cut, values).value < 0) found.push_back(cut);
    }
  }
  return found;
}

Dual Dynamics::distance(const Crossing& crossing, const Numbers& values) {
  if (crossing.population < 0) {
    return (*evaluator_)[description().jumps[crossing.jump].distance] - Dual{crossing.level};
  }
  const Pop& pop = census_->populations[crossing.population];
  const int row = pop.cohorts[crossing.cohort].row;
  if (crossing.jump == Crossing::cutoff) {
    const Dual size = (1 / pop.cutoff.value()) * pop.scale * pop.amount_of(crossing.cohort, values);
    return log(size.value < 0 ? -size : size) + dual(values, pop.index(Pop::log_survival, row));
  }
  const auto& jump = description().populations[crossing.population].jumps[crossing.jump];
  return (*evaluator_)[jump.distance][row] - Dual{crossing.level};
}

void Dynamics::take(const Crossing& crossing) {
  if (crossing.population < 0) {
    census_->sides[crossing.jump] = crossing.side;
    may_start_slides_ = true;
    return;
  }
  Pop& pop = census_->populations[crossing.population];
  if (crossing.jump == Crossing::cutoff) {
    pop.kill(crossing.cohort);
  } else {
    pop.marks(pop.cohorts[crossing.cohort].row, Pop::sides + crossing.jump) = crossing.side;
  }
}

// This changes no result of the last run.
void Dynamics::hold_natural_sides() {
  Frame& frame = evaluator_->frame();
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    const SharedJump& jump = description().jumps[j];
    if (!jump.in_rates || !std::isnan(census_->sides[j]) || std::isnan(frame[jump.distance])) {
      continue;
    }
    frame[jump.side] = census_->sides[j] = jump.side_at(frame[jump.distance]);
  }
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const auto& jumps = description().populations[p].jumps;
    Pop& pop = census_->populations[p];
    const double* const stage = pop.marks.col(Pop::stage).data();
    for (int j = 0; j < std::ssize(jumps); ++j) {
      if (!jumps[j].in_rates) continue;
      double* const held = pop.marks.col(Pop::sides + j).data();
      const double* const distance = frame[jumps[j].distance];
      const double last_stage = jumps[j].last_stage;
      for (Eigen::Index row = 0, rows = pop.size(); row < rows; ++row) {
        if (stage[row] > last_stage || !std::isnan(held[row]) || std::isnan(distance[row]))
          continue;
        frame[jumps[j].side][row] = held[row] = jumps[j].side_at(distance[row]);
      }
    }
  }
}

// The tangent of the crossing's time. The evaluator holds the results for the census.
double Dynamics::delay_of(const Crossing& crossing, double time, const Numbers& rates) {
  const double shift = distance(crossing, census_->values).tangent;
  Numbers moved = census_->values;
  moved.col(1) += period() * rates.col(0);
  evaluator_->run(Task::rates, *census_, moved, {timetable_->rhythm.start + time, period()});
  const double speed = (distance(crossing, moved).tangent - shift) / period();
  return std::isfinite(shift / speed) ? -shift / speed : 0;
}

void Dynamics::cross(std::vector<Crossing> crossings, double time, Numbers& flow) {
  if (!has_tangents()) {
    apply_events({time});
    read_rates(time, census_->values, flow);
    return;
  }
  for (bool is_first = true; !crossings.empty(); is_first = false) {
    const Crossing crossing = crossings.back();
    crossings.pop_back();
    // An earlier one may have removed this very cohort.
    if (!is_first && !is_among(crossing, this->crossings(census_->values))) continue;
    const double delay = delay_of(crossing, time, flow);
    census_->values.col(1) += delay * flow.col(0);
    apply_events({time, delay}, crossings);
    read_rates(time, census_->values, flow);
    if (delay == 0) continue;
    census_->values.col(1) -= delay * flow.col(0);
    rates(time, census_->values, flow);
  }
}

bool Dynamics::take_sides(Dual time, std::span<const Crossing> later, bool moves_fronts) {
  hold_natural_sides();
  std::vector<Crossing> due = crossings(census_->values);
  std::erase_if(due, [&](const Crossing& crossing) { return is_among(crossing, later); });
  for (const Crossing& crossing : due) {
    if (moves_fronts) move_fronts(crossing, time);
    take(crossing);
  }
  return !due.empty();
}

bool Dynamics::pass_stages() {
  bool changed = false;
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const Population& slots = description().populations[p];
    Pop& pop = census_->populations[p];
    if (slots.stages.size() < 2) continue;
    const double* const passes = evaluator_->frame()[slots.passes];
    for (Eigen::Index row = 0; row < pop.size(); ++row) {
      if (passes[row] != 1 || !passes_stage(evaluator_->frame(), slots, row)) continue;
      const double stage = ++pop.marks(row, Pop::stage);
      for (int j = 0; j < std::ssize(slots.jumps); ++j) {
        if (stage > slots.jumps[j].last_stage) pop.marks(row, Pop::sides + j) = natural;
      }
      note_event(p, pop.rows[row], -1);
      changed = true;
    }
  }
  return changed;
}

std::vector<const EnvironmentWhen*> Dynamics::turn_shared_conditions() {
  std::vector<const EnvironmentWhen*> firing;
  for (std::size_t k = 0; k < census_->conditions.size() && !census_->holds_environment; ++k) {
    const EnvironmentWhen& when = description().whens[k];
    const double now = evaluator_->frame()[when.condition];
    if (fires(std::exchange(census_->conditions[k], now) == 1, now == 1)) firing.push_back(&when);
  }
  return firing;
}

bool Dynamics::fire_whens(Dual time) {
  std::vector<std::tuple<int, int, int>> fired;
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const Population& slots = description().populations[p];
    Pop& pop = census_->populations[p];
    for (int w = 0; w < std::ssize(slots.whens); ++w) {
      double* const held = pop.marks.col(Pop::sides + std::ssize(slots.jumps) + w).data();
      const double* const condition = evaluator_->frame()[slots.whens[w].condition];
      for (int row = 0; row < pop.size(); ++row) {
        // A newcomer's NaN counts as true: what holds from the start has not turned.
        const bool before = std::exchange(held[row], condition[row]) != 0;
        if (fires(before, condition[row] != 0) &&
            pop.cohorts[pop.rows[row]].life == BirthCohort::Life::alive) {
          fired.emplace_back(p, row, w);
        }
      }
    }
  }
  const std::vector<const EnvironmentWhen*> shared = turn_shared_conditions();
  if (fired.empty() && shared.empty()) return false;
  run(Task::events, time);
  release_slides();
  for (const EnvironmentWhen* when : shared) {
    apply_effect(
        *when, [&](Scalar scalar) { return (*evaluator_)[scalar]; },
        [&](int state, Dual value) { put(census_->values, state, value); });
  }
  for (const auto& [p, row, w] : fired) {
    count_offspring(p, row, description().populations[p].whens[w].effect, time, false);
    note_event(p, census_->populations[p].rows[row], w);
  }
  for (const auto& [p, row, w] : fired) {
    const When& when = description().populations[p].whens[w];
    apply(p, row, when.effect, when.place);
  }
  return true;
}

void Dynamics::apply_events(Dual time, std::span<const Crossing> later) {
  new_fronts_.clear();
  int round = 0;
  const auto evaluate = [&] {
    census_->lay_out();
    evaluator_->arrange(*census_);
    run(Task::rates, time);
    ++round;
  };
  if (!flows()) return;
  // What an event does to its own trigger is no threshold on its way through the nodes.
  if (!resolve_instant(
          evaluate, [&] { return take_sides(time, later, round == 1); },
          [&] { return pass_stages(); }, [&] { return fire_whens(time); })) {
    fail(time.value, endless_events);
  }
  if (std::exchange(may_start_slides_, false) && start_slides(time)) evaluate();
}

}  // namespace pspm::shooting
