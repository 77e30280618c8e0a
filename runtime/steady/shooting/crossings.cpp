// What jumps, stages and `when`s do to a census.
#include <algorithm>
#include <cmath>
#include <tuple>

#include "runtime/steady/shooting/dynamics.hpp"

namespace pspm::shooting {
namespace {

/// The crossing, if the distance is on another side than the one held.
std::optional<Crossing> crossing_of(const Switch& jump, double held, double distance) {
  if (std::isnan(distance)) return std::nullopt;
  const double side = jump.side_at(distance);
  if (side == held) return std::nullopt;
  return Crossing{.level = jump.level(held, distance), .side = side};
}

bool is_same_switch(const Crossing& a, const Crossing& b) {
  return std::tie(a.population, a.cohort, a.jump) == std::tie(b.population, b.cohort, b.jump);
}

void shift_tangents(Values& values, const Values& rates, double delay) {
  for (std::size_t i = 0; i < values.size(); ++i) values[i].tangent += delay * rates[i].value;
}

}  // namespace

std::vector<Crossing> Dynamics::crossings(const Values& values) {
  std::vector<Crossing> found;
  const auto note = [&](std::optional<Crossing> crossing, int population, int point, int jump) {
    if (!crossing) return;
    const int cohort = population < 0 ? 0 : evaluator_->points(population)[point];
    found.push_back({population, point, cohort, jump, crossing->level, crossing->side});
  };
  census_->sides.resize(description().jumps.size(), natural);
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    const SharedJump& jump = description().jumps[j];
    if (!jump.in_rates) continue;
    note(crossing_of(jump, census_->sides[j], (*evaluator_)[jump.distance].value), -1, 0, j);
  }
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const auto& jumps = description().populations[p].jumps;
    PopulationCensus& pop = census_->populations[p];
    for (int i = 0; i < std::ssize(evaluator_->points(p)); ++i) {
      const int index = evaluator_->points(p)[i];
      BirthCohort& cohort = pop.cohorts[index];
      cohort.sides.resize(jumps.size(), natural);
      for (int j = 0; j < std::ssize(jumps); ++j) {
        if (!jumps[j].in_rates || cohort.stage > jumps[j].last_stage) continue;
        note(crossing_of(jumps[j], cohort.sides[j], evaluator_->frame()[jumps[j].distance][i]), p,
             i, j);
      }
      if (!pop.cutoff || cohort.is_tracer) continue;
      const Crossing cut{.population = p, .point = i, .cohort = index, .jump = Crossing::cutoff};
      if (distance(cut, values).value < 0) found.push_back(cut);
    }
  }
  return found;
}

Dual Dynamics::distance(const Crossing& crossing, const Values& values) {
  if (crossing.population < 0) {
    return (*evaluator_)[description().jumps[crossing.jump].distance] - Dual{crossing.level};
  }
  if (crossing.jump == Crossing::cutoff) {
    const PopulationCensus& pop = census_->populations[crossing.population];
    const std::size_t at = pop.cohorts[crossing.cohort].at;
    const Dual size = (1 / pop.cutoff.value()) * pop.scale * values[at + BirthCohort::amount];
    return log(size.value < 0 ? -size : size) + values[at + BirthCohort::log_survival];
  }
  const auto& jump = description().populations[crossing.population].jumps[crossing.jump];
  return (*evaluator_)[jump.distance][crossing.point] - Dual{crossing.level};
}

void Dynamics::take(const Crossing& crossing) {
  if (crossing.population < 0) {
    census_->sides[crossing.jump] = crossing.side;
    return;
  }
  BirthCohort& cohort = census_->populations[crossing.population].cohorts[crossing.cohort];
  if (crossing.jump == Crossing::cutoff) {
    cohort.life = BirthCohort::Life::dead;
  } else {
    cohort.sides[crossing.jump] = crossing.side;
  }
}

// The tangent of the crossing's time. The evaluator holds the results for the census.
double Dynamics::delay_of(const Crossing& crossing, double time, const Values& rates) {
  const double shift = distance(crossing, census_->values).tangent;
  Values moved = census_->values;
  shift_tangents(moved, rates, period());
  evaluator_->run(Task::rates, *census_, moved, {timetable_->rhythm.start + time, period()});
  const double speed = (distance(crossing, moved).tangent - shift) / period();
  return std::isfinite(shift / speed) ? -shift / speed : 0;
}

void Dynamics::cross(std::vector<Crossing> crossings, double time) {
  if (!has_tangents()) {
    apply_events({time});
    return;
  }
  Values flow;
  rates(time, census_->values, flow);
  while (!crossings.empty()) {
    const Crossing wanted = crossings.back();
    crossings.pop_back();
    // An earlier one may have removed points, or this very cohort.
    const std::vector<Crossing> due = this->crossings(census_->values);
    const auto crossing =
        std::ranges::find_if(due, [&](const Crossing& c) { return is_same_switch(c, wanted); });
    if (crossing == due.end()) continue;
    const double delay = delay_of(*crossing, time, flow);
    shift_tangents(census_->values, flow, delay);
    take(*crossing);
    apply_events({time, delay}, crossings);
    rates(time, census_->values, flow);
    shift_tangents(census_->values, flow, -delay);
    if (!crossings.empty()) rates(time, census_->values, flow);
  }
}

bool Dynamics::take_sides(std::span<const Crossing> later) {
  bool changed = false;
  for (const Crossing& crossing : crossings(census_->values)) {
    if (std::ranges::any_of(later,
                            [&](const Crossing& c) { return is_same_switch(c, crossing); })) {
      continue;
    }
    take(crossing);
    changed = true;
  }
  return changed;
}

bool Dynamics::pass_stages() {
  bool changed = false;
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const Population& slots = description().populations[p];
    const std::vector<int>& points = evaluator_->points(p);
    for (std::size_t i = 0; i < points.size(); ++i) {
      BirthCohort& cohort = census_->populations[p].cohorts[points[i]];
      if (!passes_stage(evaluator_->frame(), slots, i)) continue;
      ++cohort.stage;
      for (std::size_t j = 0; j < slots.jumps.size(); ++j) {
        if (cohort.stage > slots.jumps[j].last_stage) cohort.sides[j] = natural;
      }
      changed = true;
    }
  }
  return changed;
}

bool Dynamics::fire_whens(Dual time) {
  std::vector<std::tuple<int, std::size_t, const Effect*>> fired;
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    const std::vector<When>& whens = description().populations[p].whens;
    const std::vector<int>& points = evaluator_->points(p);
    for (std::size_t i = 0; i < points.size(); ++i) {
      BirthCohort& cohort = census_->populations[p].cohorts[points[i]];
      if (cohort.life != BirthCohort::Life::alive) continue;
      cohort.conditions.resize(whens.size(), true);  // What holds from the start has not turned.
      for (std::size_t w = 0; w < whens.size(); ++w) {
        const bool holds = evaluator_->frame()[whens[w].condition][i] != 0;
        if (fires(cohort.conditions[w], holds)) fired.emplace_back(p, i, &whens[w].effect);
        cohort.conditions[w] = holds;
      }
    }
  }
  if (fired.empty()) return false;
  run(Task::events, time);
  for (const auto& [p, point, effect] : fired) count_offspring(p, point, *effect, time);
  for (const auto& [p, point, effect] : fired) apply(p, point, *effect);
  return true;
}

void Dynamics::apply_events(Dual time, std::span<const Crossing> later) {
  if (!flows()) return;
  const auto evaluate = [&] {
    evaluator_->arrange(*census_);
    run(Task::rates, time);
  };
  if (!resolve_instant(
          evaluate, [&] { return take_sides(later); }, [&] { return pass_stages(); },
          [&] { return fire_whens(time); })) {
    fail(time.value, endless_events);
  }
}

}  // namespace pspm::shooting
