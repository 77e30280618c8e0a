#include "runtime/simulation/passages.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "runtime/model/rules.hpp"
#include "runtime/simulation/instant.hpp"

namespace pspm::simulation {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
/// Two thresholds reached within this share of the cohort interval are one threshold.
constexpr double coincidence = 1e-6;

/// The threshold of this jump that the row is heading for, if it has a speed.
std::optional<Passage> heading(const Cohorts& cohorts, std::size_t row, std::size_t jump) {
  const Track& track = cohorts.tracks[jump];
  const double side = track.side[row];
  const double slope = track.slope[row];
  if (track.crossing == Crossing::located || !cohorts.heeds(row, jump) || !std::isnormal(slope)) {
    return std::nullopt;
  }
  Passage passage{.jump = static_cast<int>(jump), .direction = std::copysign(1.0, slope)};
  if (cohorts.model->jumps[jump].kind == Switch::Kind::floor) {
    passage.level = slope > 0 ? side + 1 : side;
  } else if (side != (slope > 0 ? 0 : 1)) {
    return std::nullopt;
  }
  return passage;
}

}  // namespace

double time_to_reach(const Cohorts& cohorts, std::size_t row, const Passage& passage) {
  const Track& track = cohorts.tracks[passage.jump];
  const double gap = passage.direction * (passage.level - track.distance[row]);
  const double slope = passage.direction * track.slope[row];
  if (!(slope > 0) || std::isnan(gap)) return infinity;
  // By the parabola, as long as that stays near the straight line.
  const double bend = passage.direction * track.bend[row];
  const double change = std::clamp(2 * bend * gap / (slope * slope), -0.75, 8.0);
  return 2 * gap / (slope * (1 + std::sqrt(1 + change)));
}

std::optional<Passage> next_passage(const Train& train, const Cohorts& cohorts, std::size_t row,
                                    double horizon) {
  std::optional<Passage> first;
  for (std::size_t jump = 0; !cohorts.rows[row].is_dead && jump < cohorts.tracks.size(); ++jump) {
    const auto passage = heading(cohorts, row, jump);
    if (!passage) continue;
    const double time = time_to_reach(cohorts, row, *passage);
    if (!(time < horizon)) continue;
    first = passage;
    horizon = time - (coincidence * train.interval);
  }
  return first;
}

Rehearsal::Rehearsal(Train& train) : train_(&train) {}

bool Rehearsal::empty() const { return groups_.empty(); }

void Rehearsal::add(std::size_t population, Case wanted, const Passage& passage) {
  if (groups_.empty()) {
    for (const Population& model : train_->model->populations) {
      groups_.push_back({Cohorts(model), {}, std::vector<Values>(model.jumps.size())});
    }
  }
  const Cohorts& cohorts = train_->populations[population];
  const Index original = cohorts.nodes[wanted.node].rows[wanted.place];
  Group& group = groups_[population];
  Cohorts& copies = group.copies;
  const Index row = copies.copy_row(cohorts, original);
  for (std::size_t column = wanted.before.size(); column < cohorts.values.size(); ++column) {
    wanted.before.push_back(cohorts.values[column][original] -
                            (cohorts.reach(column, wanted.lag) * cohorts.rates[column][original]));
  }
  for (std::size_t column = 0; column < cohorts.values.size(); ++column) {
    copies.values[column][row] = wanted.before[column];
  }
  for (Values& offspring : copies.offspring) offspring[row] = 0;
  copies.weight[row] = 0;
  copies.rows[row].entry = passage;
  copies.rows[row].entry.has_when = false;

  const double time = time_to_reach(cohorts, original, passage);
  for (std::size_t jump = 0; jump < copies.tracks.size(); ++jump) {
    Track& track = copies.tracks[jump];
    const auto other = std::cmp_equal(jump, passage.jump) ? std::optional(passage)
                                                          : heading(cohorts, original, jump);
    const bool is_crossed = std::cmp_equal(jump, passage.jump) ||
                            (other && std::abs(time_to_reach(cohorts, original, *other) - time) <=
                                          coincidence * train_->interval);
    const double motion = wanted.lag * track.slope[row];
    if (other && is_crossed) track.side[row] += other->direction;
    if (std::isfinite(motion)) track.distance[row] -= motion;
    group.margins[jump].push_back(is_crossed || !std::isfinite(motion) ? infinity
                                                                       : std::abs(motion));
  }
  group.cases.push_back(std::move(wanted));
}

void Rehearsal::evaluate() {
  for (const Group& group : groups_) load_rows(group.copies, train_->frame, group.offset);
  train_->run_rates();
}

bool Rehearsal::take_sides(Group& group) {
  bool changed = false;
  Cohorts& copies = group.copies;
  for (std::size_t j = 0; j < copies.tracks.size(); ++j) {
    const IndividualJump& jump = copies.model->jumps[j];
    Track& track = copies.tracks[j];
    for (std::size_t row = 0; row < copies.size(); ++row) {
      const double distance = train_->frame[jump.distance][group.offset + row];
      const double margin = std::exchange(group.margins[j][row], 0);
      const bool has_moved = std::abs(distance - track.distance[row]) <= margin;
      if (copies.rows[row].is_dead || (has_moved && !std::isnan(track.side[row]))) continue;
      changed |= follow_leap(jump, track, row, distance);
    }
  }
  read_rows(train_->frame, copies, group.offset);
  return changed;
}

bool Rehearsal::pass_stages(Group& group) {
  bool changed = false;
  for (std::size_t row = 0; row < group.copies.size(); ++row) {
    if (group.copies.rows[row].is_dead ||
        !passes_stage(train_->frame, *group.copies.model, group.offset + row)) {
      continue;
    }
    ++group.copies.stage[row];
    changed = true;
  }
  return changed;
}

void Rehearsal::fire(Group& group, std::size_t row, const std::vector<const When*>& whens) {
  Cohorts& copies = group.copies;
  const Frame& frame = train_->frame;
  const double density = std::exp(copies.log_density()[row]);
  const auto read = [&](Column column) { return frame[column][group.offset + row]; };
  for (const When* when : whens) {
    if (group.cases[row].is_real) {
      const auto fault = illegal_effect(frame, when->effect, when->place, group.offset + row);
      if (fault) train_->fail(Task::events, *fault);
    }
    count_offspring(when->effect, read, [&](int kind, double offspring) {
      if (!std::isnan(offspring))
        copies.offspring[kind][row] += legal_births(*copies.model, offspring) * density;
    });
    const bool survives = apply_effect(
        when->effect, read, [&](double log_survival) { copies.log_density()[row] += log_survival; },
        [&](int state, double value) { copies.state(state)[row] = value; });
    if (!survives) copies.rows[row].is_dead = true;
    copies.rows[row].entry.has_when = true;
    ++copies.rows[row].turns;
  }
}

bool Rehearsal::fire_whens(Group& group, bool& has_run_events) {
  Cohorts& copies = group.copies;
  std::vector<std::vector<const When*>> firing(copies.size());
  bool changed = false;
  for (std::size_t row = 0; row < copies.size(); ++row) {
    for (std::size_t k = 0; k < copies.conditions.size() && !copies.rows[row].is_dead; ++k) {
      const When& when = copies.model->whens[k];
      const double holds = train_->frame[when.condition][group.offset + row];
      if (fires(std::exchange(copies.conditions[k][row], holds) == 1, holds == 1)) {
        firing[row].push_back(&when);
      }
    }
  }
  for (std::size_t row = 0; row < copies.size(); ++row) {
    if (firing[row].empty()) continue;
    if (!std::exchange(has_run_events, true)) train_->frame.run(Task::events);
    fire(group, row, firing[row]);
    changed = changed || !copies.rows[row].is_dead;
  }
  return changed;
}

void Rehearsal::finish(const Cohorts& originals, Group& group) {
  Cohorts& copies = group.copies;
  for (std::size_t row = 0; row < copies.size(); ++row) {
    const Case& wanted = group.cases[row];
    if (copies.rows[row].is_dead) {
      // The dead must only stay where the model is finite.
      const Index original = originals.nodes[wanted.node].rows[wanted.place];
      copies.copy_mode(originals, original, row);
      for (std::size_t column = 0; column < copies.values.size(); ++column) {
        copies.values[column][row] = wanted.before[column];
        copies.rates[column][row] = originals.rates[column][original];
      }
      copies.kill(row);
    }
    for (std::size_t column = 0; column < copies.effects.size(); ++column) {
      copies.effects[column][row] = copies.values[column][row] - wanted.before[column];
    }
    copies.name_sheet(row);
  }
}

void Rehearsal::find_motion() {
  Frame& frame = train_->frame;
  const double moment = coincidence * train_->interval;
  for (const Group& group : groups_) {
    const Cohorts& copies = group.copies;
    load_rows(copies, frame, group.offset);
    for (std::size_t k = 0; k < copies.model->states.size(); ++k) {
      double* state = frame[copies.model->states[k].value] + group.offset;
      for (std::size_t row = 0; row < copies.size(); ++row) {
        state[row] += moment * copies.rates[k + 1][row];
      }
    }
  }
  train_->run_rates();
  for (Group& group : groups_) {
    for (std::size_t j = 0; j < group.copies.tracks.size(); ++j) {
      Track& track = group.copies.tracks[j];
      const double* later = frame[group.copies.model->jumps[j].distance] + group.offset;
      for (std::size_t row = 0; row < group.copies.size(); ++row) {
        track.slope[row] = (later[row] - track.distance[row]) / moment;
        track.bend[row] = 0;
        track.distance[row] += group.cases[row].lag * track.slope[row];
      }
    }
  }
}

void Rehearsal::run(bool finds_motion) {
  for (std::size_t p = 0; p < groups_.size(); ++p) {
    groups_[p].offset = train_->frame.size(static_cast<int>(p));
  }
  const auto in_any_group = [this](auto change) {
    return [=, this] {
      bool changed = false;
      bool has_run_events = false;
      for (Group& group : groups_) changed |= change(group, has_run_events);
      return changed;
    };
  };
  const bool has_ended = resolve_instant(
      [this] { evaluate(); },
      in_any_group([this](Group& group, bool&) { return take_sides(group); }),
      in_any_group([this](Group& group, bool&) { return pass_stages(group); }),
      in_any_group([this](Group& group, bool& has_run) { return fire_whens(group, has_run); }));
  if (!has_ended) fail_for_endless_events(*train_);
  for (std::size_t p = 0; p < groups_.size(); ++p) finish(train_->populations[p], groups_[p]);
  if (finds_motion) find_motion();
  for (std::size_t p = 0; p < groups_.size(); ++p) {
    train_->frame.resize(static_cast<int>(p), groups_[p].offset);
  }
}

}  // namespace pspm::simulation
