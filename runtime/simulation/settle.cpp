#include "runtime/simulation/settle.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/simulation/births.hpp"
#include "runtime/simulation/crossings.hpp"
#include "runtime/simulation/effects.hpp"
#include "runtime/simulation/rare.hpp"

namespace pspm::simulation {
namespace {

/// More rounds than any chain of stages, nested jumps and `when`s at one instant should take.
constexpr int most_rounds = 1000;
/// A cohort begins at most this many crossings at one instant; any others follow a step later.
constexpr int most_crossing_rounds = 8;
/// Two evaluations of one distance agree to this, in whatever order their sums were added.
constexpr double rounding = 1e-9;

bool differs(double first, double second) {
  return !(std::abs(first - second) <= rounding * std::abs(first));
}

/// Takes the side that a new distance gives. True if the evaluation held another.
bool take_side(const Switch& jump, Track& track, std::size_t row, double distance) {
  const double held = track.side[row];
  track.side[row] = std::isnan(distance) ? natural : jump.side_at(distance);
  return !std::isnan(held) && held != track.side[row];
}

/// A side is held for as long as its distance moves continuously, so it changes with a leap of it.
bool follow_leap(const Switch& jump, Track& track, std::size_t row, double distance) {
  if (!differs(distance, track.distance[row]) && !std::isnan(track.side[row])) return false;
  track.slope[row] = NAN;
  track.bend[row] = 0;
  return take_side(jump, track, row, distance);
}

bool follow_leaps(Train& train) {
  bool changed = false;
  for (std::size_t j = 0; j < train.tracks.size(); ++j) {
    const SharedJump& jump = train.model->jumps[j];
    changed |= follow_leap(jump, train.tracks[j], 0, train.frame[jump.distance]);
  }
  for (Cohorts& cohorts : train.populations) {
    for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
      const IndividualJump& jump = cohorts.model->jumps[j];
      const double* distance = train.frame[jump.distance];
      for (std::size_t row = 0; row < cohorts.size(); ++row) {
        changed |= follow_leap(jump, cohorts.tracks[j], row, distance[row]);
      }
    }
  }
  return changed;
}

bool settle_sides(Cohorts& cohorts, const Rows& rows) {
  bool changed = false;
  for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
    Track& track = cohorts.tracks[j];
    for (const std::size_t row : rows) {
      const double distance = track.distance[row];
      const bool crossed = cohorts.novelty[row] == Novelty::crossed;
      if (std::isnan(track.side[row]) || (crossed && differs(distance, track.distance[row - 1]))) {
        changed |= take_side(cohorts.model->jumps[j], track, row, distance);
      }
    }
  }
  return changed;
}

bool pass_stages(const Frame& frame, Cohorts& cohorts, const Rows& rows) {
  bool changed = false;
  for (const std::size_t row : rows) {
    if (!passes_stage(frame, *cohorts.model, row)) continue;
    ++cohorts.stage[row];
    changed = true;
  }
  return changed;
}

struct Firing {
  std::size_t row;
  int when;
};

/// Notes the conditions, and lists those that have turned true. One true at birth has not.
std::vector<Firing> find_firings(const Frame& frame, Cohorts& cohorts, const Rows& rows) {
  std::vector<Firing> firings;
  for (const std::size_t row : rows) {
    for (int when = 0; when < std::ssize(cohorts.conditions); ++when) {
      const double holds = frame[cohorts.model->whens[when].condition][row];
      const bool turned = fires(cohorts.conditions[when][row] == 1, holds == 1);
      cohorts.conditions[when][row] = holds;
      if (!turned || cohorts.novelty[row] == Novelty::born) continue;
      firings.push_back({.row = row, .when = when});
      // The part that comes out of this `when` meets the next one.
      if (cohorts.novelty[row] == Novelty::crossed) break;
    }
    const bool fires = !firings.empty() && firings.back().row == row;
    if (!fires) cohorts.novelty[row] = Novelty::none;
  }
  return firings;
}

void fire(Train& train, Cohorts& cohorts, const std::vector<Firing>& firings) {
  if (firings.empty()) return;
  if (cohorts.novelty[firings.front().row] == Novelty::crossed) {
    // From the last, so that the rows before it still match the frame.
    for (std::size_t k = firings.size(); k-- > 0;) {
      begin_when(train, cohorts, firings[k].row, firings[k].when);
    }
    return;
  }
  Effects effects(train, cohorts);
  for (const auto& [row, index] : firings) {
    const When& when = cohorts.model->whens[index];
    effects.add(when.effect, when.place, row);
  }
  effects.finish();
}

Rows unsettled_rows(const Cohorts& cohorts, bool everybody) {
  Rows rows;
  const Novelty* novelty = cohorts.novelty.data();
  for_each_rare(
      0, cohorts.size(),
      [=](std::size_t row) { return !all(!everybody, novelty[row] == Novelty::none); },
      [&](std::size_t row) { rows.push_back(row); });
  return rows;
}

/// Sides first, then stages, then `when`s; each only once those before it hold still.
bool settle_once(Train& train, bool everybody) {
  std::vector<Rows> rows;
  bool changed = false;
  for (Cohorts& cohorts : train.populations) {
    changed |= settle_sides(cohorts, rows.emplace_back(unsettled_rows(cohorts, everybody)));
  }
  if (changed) return true;
  for (std::size_t p = 0; p < rows.size(); ++p) {
    changed |= pass_stages(train.frame, train.populations[p], rows[p]);
  }
  if (changed) return true;
  std::vector<std::vector<Firing>> firings;
  for (std::size_t p = 0; p < rows.size(); ++p) {
    firings.push_back(find_firings(train.frame, train.populations[p], rows[p]));
    changed = changed || !firings.back().empty();
  }
  if (!changed) return false;
  train.frame.run(Task::events);
  for (std::size_t p = 0; p < rows.size(); ++p) fire(train, train.populations[p], firings[p]);
  return true;
}

void count_round(const Train& train, int& rounds) {
  if (++rounds <= most_rounds) return;
  throw ComputationError(
      fmt::format("at t = {:.6g} the model does not come to rest: conditions or `when`s keep "
                  "undoing each other",
                  train.time));
}

void settle_new_rows(Train& train) {
  int rounds = 0;
  do {
    count_round(train, rounds);
    train.evaluate();
  } while (settle_once(train, false));
}

bool drop_below_cutoff(Train& train) {
  bool changed = false;
  for (Cohorts& cohorts : train.populations) {
    const auto cutoff = train.log_cutoff(cohorts);
    if (!cutoff) continue;
    Rows gone;
    for (std::size_t row = 0; row < cohorts.closed(); ++row) {
      const double duration = cohorts.duration[row];
      // Density for each unit of birth time does not depend on the cohort interval.
      const double threshold = *cutoff + (duration > 0 ? std::log(duration) : 0);
      if (cohorts.log_density()[row] < threshold && !cohorts.is_part(row)) gone.push_back(row);
    }
    cohorts.erase(gone);
    changed = changed || !gone.empty();
  }
  return changed;
}

}  // namespace

void separate_cohorts(Train& train) {
  close_cohorts(train);
  for (Cohorts& cohorts : train.populations) dissolve_crossings(cohorts);
}

void settle_everybody(Train& train) {
  separate_cohorts(train);
  int rounds = 0;
  bool changed = true;
  while (changed) {
    count_round(train, rounds);
    drop_below_cutoff(train);
    train.load();
    train.run_rates();
    changed = follow_leaps(train);
    train.read_results();
    changed = changed || settle_once(train, true);
  }
  open_cohorts(train);
  if (std::ranges::none_of(train.populations, &Cohorts::is_open)) return;
  settle_new_rows(train);
  if (mark_first_born(train)) settle_new_rows(train);
}

void settle_crossings(Train& train, double reach, bool changed) {
  changed |= complete_crossings(train, reach);
  changed |= drop_below_cutoff(train);
  changed |= begin_crossings(train, reach, false);
  for (int round = 0; changed; ++round) {
    settle_new_rows(train);
    changed = complete_crossings(train, reach);
    if (round == 0 && mark_first_born(train)) changed = true;
    if (round < most_crossing_rounds) changed |= begin_crossings(train, reach, true);
  }
}

}  // namespace pspm::simulation
