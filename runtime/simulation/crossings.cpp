// Carrying crossings on from step to step, and ending them.

#include "runtime/simulation/crossings.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/simulation/shares.hpp"

namespace pspm::simulation {
namespace {

/// The centre is taken to cross this much later, as a share of the last step, so that a state that
/// stops at a threshold stops beyond it in spite of rounding.
constexpr double overshoot = 1e-9;
/// A cohort that takes more than this many of its durations to cross has stalled.
constexpr double longest_crossing = 4;

/// Reads what the crossing's `when` does now. `Task::events` must have run.
void read_effect(const Frame& frame, const Cohorts& cohorts, Crossing& crossing) {
  const Effect& effect = cohorts.model->whens[crossing.when].effect;
  const std::size_t row = crossing.row;
  crossing.effect = {
      std::max(std::log(std::clamp(frame[effect.survival][row], 0.0, 1.0)), weightless)};
  for (std::size_t k = 0; k < effect.states.size(); ++k) {
    const auto& assigned = effect.states[k];
    crossing.effect.push_back(assigned ? frame[*assigned][row] - cohorts.state(k)[row] : 0);
  }
  if (!effect.has_offspring) return;
  for (const Column offspring : effect.offspring) {
    crossing.effect.push_back(std::max(frame[offspring][row], 0.0) *
                              std::exp(cohorts.log_density()[row]));
  }
}

/// Gives the next row the state of the crossing's own, had it crossed `lag` ago.
void derive_next_row(Cohorts& cohorts, const Crossing& crossing, double lag) {
  if (crossing.fatal) return;
  const std::size_t row = crossing.row;
  for (std::size_t column = 0; column < cohorts.values.size(); ++column) {
    double value = cohorts.values[column][row];
    if (crossing.when >= 0) value += crossing.effect[column];
    if (lag > 0) value += lag * (cohorts.rates[column][row + 1] - cohorts.rates[column][row]);
    cohorts.values[column][row + 1] = value;
  }
}

/// Leaves the shares as they are, and the rows that wait for their centre as copies.
void reset_waiting_rows(Cohorts& cohorts) {
  for (const Crossing& crossing : cohorts.crossings) {
    if (!crossing.centre_crossed) derive_next_row(cohorts, crossing, 0);
  }
}

/// How long ago the centre crossed, by the parabola of its distance.
double time_since_crossing(const Train& train, const Crossing& crossing) {
  const double past = crossing.share - 0.5;
  const double root = std::sqrt(std::max(
      (crossing.share_slope * crossing.share_slope) - (2 * crossing.share_bend * past), 0.0));
  const double lag = 2 * past / (crossing.share_slope + root);
  const double longest = std::max(train.last_step, train.options.cohort_interval);
  return lag > 0 ? std::min(lag, longest) - (overshoot * train.last_step) : 0;
}

void take_effect_back(Crossing& crossing, double share_of_step) {
  if (crossing.earlier_effect.empty()) return;
  for (std::size_t k = 0; k < crossing.effect.size(); ++k) {
    crossing.effect[k] = std::lerp(crossing.effect[k], crossing.earlier_effect[k], share_of_step);
  }
}

bool correct_crossed_rows(const Train& train, Cohorts& cohorts) {
  bool changed = false;
  bool has_arrived = true;
  bool has_just_arrived = false;
  double lag = 0;
  for (Crossing& crossing : cohorts.crossings) {
    const bool follows = cohorts.follows[crossing.row] != 0;
    has_just_arrived = has_just_arrived && follows;
    // The distances of a row that was just corrected are stale until the next evaluation.
    const bool is_past = crossing.when >= 0 || (crossing.share > 0.5 && !has_just_arrived);
    const bool crosses = !crossing.centre_crossed && is_past && (has_arrived || !follows);
    if (crosses) {
      if (crossing.when < 0) lag = time_since_crossing(train, crossing);
      if (crossing.when >= 0 && !has_just_arrived) lag = 0;
      if (crossing.when >= 0) take_effect_back(crossing, std::min(lag / train.last_step, 1.0));
      crossing.centre_crossed = changed = true;
    }
    if (crosses || (changed && !crossing.centre_crossed)) {
      derive_next_row(cohorts, crossing, crosses ? lag : 0);
    }
    has_arrived = crossing.centre_crossed;
    has_just_arrived = crosses;
  }
  return changed;
}

/// Notes the offspring of those who have gone through a `when` since it was last done.
void count_offspring(Cohorts& cohorts) {
  for_each_share(cohorts, 0, [&](Crossing& crossing, double /*arrived*/, double passed) {
    for (std::size_t kind = 0; kind < crossing.offspring_counted.size(); ++kind) {
      const double offspring = passed * crossing.effect[cohorts.values.size() + kind];
      cohorts.open[kind].owed += offspring - crossing.offspring_counted[kind];
      crossing.offspring_counted[kind] = offspring;
    }
  });
}

/// The row after the last part of the cohort that `row` is a part of.
std::size_t end_of_cohort(const Cohorts& cohorts, std::size_t row) {
  do {
    ++row;
  } while (row < cohorts.size() && cohorts.follows[row] != 0);
  return row;
}

bool is_irreversible(const Cohorts& cohorts, const Crossing& crossing) {
  const Crossing* next = cohorts.crossing_at(crossing.row + 1);
  return cohorts.stage[crossing.row + 1] != cohorts.stage[crossing.row] ||
         (next != nullptr && next->when >= 0);
}

/// How each of `Cohorts::values` changes over the cohort, toward the edge that crosses first.
Values changes_across(const Cohorts& cohorts, const Crossing& crossing) {
  const Track& track = cohorts.tracks[crossing.jump];
  const double ahead = crossing.direction * spread(cohorts, crossing.row, track.distance, &track);
  Values changes;
  for (const Values& column : cohorts.values) {
    const double change = spread(cohorts, crossing.row, column, &track) * crossing.width / ahead;
    changes.push_back(std::isfinite(change) ? change : 0);
  }
  return changes;
}

/// Moves each of the crossing's two sides from the centre to the middle of its part: along its
/// path, or in a stall toward its neighbours.
void move_to_own_middles(Cohorts& cohorts, const Crossing& crossing) {
  const double share = std::clamp(crossing.share, 0.0, 1.0);
  const Values changes = changes_across(cohorts, crossing);
  const auto move = [&](std::size_t first, std::size_t end, double middle, std::size_t guide) {
    const double widths = middle - (crossing.share - 0.5);
    const double time = widths / crossing.share_slope;
    const bool has_stalled =
        !(std::abs(crossing.share_slope) * longest_crossing * cohorts.duration[crossing.row] >= 1);
    if (has_stalled && std::abs(widths) > 1) return;
    for (std::size_t column = 1; column < cohorts.values.size(); ++column) {
      const double shift =
          has_stalled ? widths * changes[column] : time * cohorts.rates[column][guide];
      for (std::size_t row = first; row < end; ++row) cohorts.values[column][row] += shift;
    }
  };
  const std::size_t row = crossing.row;
  move(row, row + 1, (share - 1) / 2, row);
  move(row + 1, end_of_cohort(cohorts, row), share / 2, crossing.centre_crossed ? row + 1 : row);
}

/// Makes cohorts of the parts in the rows from `first` to before `end`.
void dissolve(Cohorts& cohorts, std::size_t first, std::size_t end) {
  const auto inside = [&](const Crossing& each) { return first <= each.row && each.row < end; };
  Values factors(end - first, 1);
  for_each_share(cohorts, 0, [&](const Crossing& crossing, double arrived, double passed) {
    if (!inside(crossing)) return;
    factors[crossing.row - first] = arrived - passed;
    if (!crossing.fatal) factors[crossing.row + 1 - first] = passed;
    if (crossing.when < 0) move_to_own_middles(cohorts, crossing);
  });
  std::erase_if(cohorts.crossings, inside);
  Rows empty;
  for (std::size_t row = first; row < end; ++row) {
    const double factor = factors[row - first];
    cohorts.follows[row] = 0;
    if (factor == 1) continue;
    if (!(factor > 0)) empty.push_back(row);
    cohorts.log_density()[row] += std::log(factor);
    cohorts.duration[row] *= factor;
  }
  cohorts.erase(empty);
}

/// Ends the crossings that everybody has made, or that nobody will make in the next step.
bool end_crossings(Cohorts& cohorts, double reach) {
  Rows gone;
  Rows called_off;
  std::size_t next_to_judge = 0;
  for_each_share(cohorts, 0, [&](const Crossing& crossing, double /*arrived*/, double passed) {
    if (crossing.row < next_to_judge) return;
    if (passed >= 1 && crossing.centre_crossed) {
      gone.push_back(crossing.row);
    } else if (crossing.passed(0, 1) == 0 && crossing.passed(reach, 1) == 0) {
      called_off.push_back(crossing.row);
      next_to_judge = end_of_cohort(cohorts, crossing.row);
      for (std::size_t row = crossing.row + 1; row < next_to_judge; ++row) gone.push_back(row);
    }
  });
  std::erase_if(cohorts.crossings, [&](const Crossing& crossing) {
    return std::ranges::binary_search(called_off, crossing.row);
  });
  cohorts.erase(gone);
  return !gone.empty();
}

/// Those who have passed a stage or a `when` stay there when their cohort turns back.
bool part_receding_cohorts(Cohorts& cohorts) {
  bool changed = false;
  for (std::size_t k = cohorts.crossings.size(); k-- > 0;) {
    if (k >= cohorts.crossings.size()) continue;
    const Crossing& crossing = cohorts.crossings[k];
    if (crossing.when >= 0 || crossing.share_slope >= 0 || crossing.share <= 0 ||
        !is_irreversible(cohorts, crossing)) {
      continue;
    }
    std::size_t first = crossing.row;
    while (cohorts.follows[first] != 0) --first;
    dissolve(cohorts, first, end_of_cohort(cohorts, first));
    changed = true;
  }
  return changed;
}

bool waits_for_when(const Cohorts& cohorts) {
  return std::ranges::any_of(cohorts.crossings, [](const Crossing& crossing) {
    return crossing.when >= 0 && !crossing.centre_crossed;
  });
}

bool has_finite_rates(const Frame& frame, const Population& population, std::size_t row) {
  double sum = frame[population.mortality][row] + frame[population.fecundity][row];
  for (const IndividualState& state : population.states) sum += frame[state.rate][row];
  return std::isfinite(sum);
}

}  // namespace

bool follow_crossings(Train& train) {
  bool changed = false;
  for (Cohorts& cohorts : train.populations) {
    reset_waiting_rows(cohorts);
    changed = changed || !cohorts.crossings.empty();
  }
  if (std::ranges::none_of(train.populations, waits_for_when)) return changed;
  train.load();
  train.frame.run(Task::events);
  for (Cohorts& cohorts : train.populations) {
    for (Crossing& crossing : cohorts.crossings) {
      if (crossing.when < 0 || crossing.centre_crossed) continue;
      crossing.earlier_effect = crossing.effect;
      read_effect(train.frame, cohorts, crossing);
    }
    reset_waiting_rows(cohorts);
  }
  return changed;
}

bool complete_crossings(Train& train, double reach) {
  bool changed = false;
  for (Cohorts& cohorts : train.populations) {
    if (cohorts.crossings.empty()) continue;
    for (Crossing& crossing : cohorts.crossings) {
      if (crossing.when < 0) update_share(train, cohorts, crossing);
    }
    changed |= correct_crossed_rows(train, cohorts);
    count_offspring(cohorts);
    changed |= end_crossings(cohorts, reach);
    changed |= part_receding_cohorts(cohorts);
  }
  return changed;
}

void begin_when(Train& train, Cohorts& cohorts, std::size_t row, int when) {
  Crossing crossing;
  crossing.row = row;
  crossing.when = when;
  read_effect(train.frame, cohorts, crossing);
  crossing.fatal = crossing.effect[0] <= weightless;
  crossing.offspring_counted.resize(crossing.effect.size() - cohorts.values.size());
  if (!crossing.fatal) {
    cohorts.duplicate({&row, 1});
    cohorts.follows[row + 1] = 1;
    derive_next_row(cohorts, crossing, 0);
  }
  cohorts.novelty[row] = Novelty::none;
  cohorts.crossings.insert(std::ranges::lower_bound(cohorts.crossings, row, {}, &Crossing::row),
                           std::move(crossing));
}

void plan_offspring(Train& train, double reach) {
  for (Cohorts& cohorts : train.populations) {
    if (cohorts.model->whens.empty()) continue;
    for (OpenCohort& open : cohorts.open) open.inflow = open.owed;
    for_each_share(cohorts, reach, [&](const Crossing& crossing, double, double passed) {
      for (std::size_t kind = 0; kind < crossing.offspring_counted.size(); ++kind) {
        cohorts.open[kind].inflow += (passed * crossing.effect[cohorts.values.size() + kind]) -
                                     crossing.offspring_counted[kind];
      }
    });
    for (OpenCohort& open : cohorts.open) open.inflow = std::max(open.inflow / reach, 0.0);
  }
}

void dissolve_crossings(Cohorts& cohorts) {
  if (!cohorts.crossings.empty()) dissolve(cohorts, 0, cohorts.size());
}

bool stop_blending(Train& train) {
  bool found = false;
  for (Cohorts& cohorts : train.populations) {
    for (const Crossing& crossing : cohorts.crossings) {
      if (crossing.when >= 0) continue;
      for (std::size_t row = crossing.row; row < end_of_cohort(cohorts, crossing.row); ++row) {
        if (has_finite_rates(train.frame, *cohorts.model, row)) continue;
        cohorts.tracks[crossing.jump].blended = false;
        found = true;
      }
    }
  }
  return found;
}

}  // namespace pspm::simulation
