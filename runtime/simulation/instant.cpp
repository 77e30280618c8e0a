#include "runtime/simulation/instant.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/simulation/births.hpp"
#include "runtime/simulation/cuts.hpp"
#include "runtime/simulation/effects.hpp"
#include "runtime/simulation/sliding.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {
namespace {

/// Two evaluations of one number agree to this, in whatever order their sums were added.
constexpr double rounding = 1e-9;
/// A change in a newborn's life below this share is no reason for a new segment.
constexpr double least_jump = 1e-7;

bool differs(double first, double second, double precision = rounding) {
  return !(std::abs(first - second) <= precision * std::abs(first)) &&
         !(std::isnan(first) && std::isnan(second));
}

/// What the births and the first moment of life are like, by the last evaluation.
Values start_of_life(const Train& train, const Cohorts& cohorts) {
  Values numbers;
  for (std::size_t kind = 0; cohorts.is_open && kind < cohorts.sources.size(); ++kind) {
    const Newborn& newborn = cohorts.model->newborns[kind];
    numbers.push_back(train.frame[newborn.birth_rate]);
    for (const Scalar state : newborn.states) numbers.push_back(train.frame[state]);
    const Index row = cohorts.nodes[cohorts.sources[kind].node + 1].row();
    for (const Values& rates : cohorts.rates) numbers.push_back(rates[row]);
  }
  return numbers;
}

/// A number that changes if any rate does.
double fingerprint(const Train& train) {
  double sum = 0;
  for (const EnvironmentState& state : train.model->environment) {
    sum += std::log(std::abs(train.frame[state.rate]) + 1e-300);
  }
  for (const Cohorts& cohorts : train.populations) {
    for (const Values& rates : cohorts.rates) {
      double size = 1e-300;
      for (const double rate : rates) size += std::abs(rate);
      sum += std::log(size);
    }
  }
  return sum;
}

/// The three parts of `resolve_instant`, for a whole train. Segments stand still before anything
/// is done to their nodes.
class Instant {
 public:
  explicit Instant(Train& train) : train_(&train), touched_(train.populations.size()) {}

  /// False if only sides were taken.
  bool resolve() {
    const bool has_ended = resolve_instant(
        [this] {
          drop_below_cutoff(*train_);
          train_->load();
          train_->run_rates();
        },
        [this] { return take_sides(); }, [this] { return pass_stages(); },
        [this] { return fire_whens(); });
    if (!has_ended) fail_for_endless_events(*train_);
    for (std::size_t p = 0; p < touched_.size(); ++p) {
      if (touched_[p]) rename_sheets(train_->populations[p]);
    }
    return has_fired_ || std::ranges::any_of(touched_, std::identity{});
  }

 private:
  static void rename_sheets(Cohorts& cohorts) {
    for (std::size_t index = 0; index < cohorts.nodes.size(); ++index) {
      const Node& node = cohorts.nodes[index];
      if (node.kind == Node::Kind::point) continue;
      const std::uint64_t before = cohorts.rows[node.row()].sheet;
      cohorts.name_sheet(node.row());
      if (cohorts.rows[node.row()].sheet != before) cohorts.touch(index);
    }
    for (std::size_t index = 0; index < cohorts.nodes.size(); ++index) {
      Node& node = cohorts.nodes[index];
      if (node.is_linked() && shared_sheets(cohorts, index).count == 0) node.is_loose = true;
    }
  }

  /// Before the row is changed. True if the frame is then out of date.
  bool must_wait(std::size_t population, std::size_t row) {
    Cohorts& cohorts = train_->populations[population];
    if (cohorts.rows[row].is_point) return false;
    const bool was_touched = touched_[population];
    touched_[population] = true;
    if (cohorts.rows[row].is_new || (was_touched && !cohorts.is_open)) return false;
    return stand_still(cohorts);
  }

  bool take_sides(std::size_t population) {
    Cohorts& cohorts = train_->populations[population];
    bool changed = false;
    bool has_let_go = false;
    bool has_free_sides = false;
    for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
      const IndividualJump& jump = cohorts.model->jumps[j];
      const double* distance = train_->frame[jump.distance];
      Track& track = cohorts.tracks[j];
      for (std::size_t row = 0; row < cohorts.size(); ++row) {
        const Row& own = cohorts.rows[row];
        if (own.is_point) {
          changed |= follow_leap(jump, track, row, distance[row]);
        } else if (std::isnan(track.side[row])) {
          has_free_sides = has_free_sides || !std::isnan(distance[row]);
        } else if (!own.is_blend && !own.is_dead && cohorts.heeds(row, j) &&
                   differs(distance[row], track.distance[row])) {
          track.side[row] = natural;
          has_let_go = true;
        }
      }
    }
    read_rows(train_->frame, cohorts);
    if (has_let_go || has_free_sides) touched_[population] = true;
    if (has_let_go) stand_still(cohorts);
    return has_let_go || (has_free_sides && cut_at_thresholds(cohorts)) || changed;
  }

  bool take_sides() {
    bool changed = false;
    for (std::size_t j = 0; j < train_->tracks.size(); ++j) {
      const SharedJump& jump = train_->model->jumps[j];
      const double distance = train_->frame[jump.distance];
      if (!keeps_sliding(*train_, j, distance))
        changed |= follow_leap(jump, train_->tracks[j], 0, distance);
      train_->tracks[j].distance[0] = distance;
      // A side that was free is taken without another evaluation, which would load it.
      train_->frame[jump.side] = train_->tracks[j].side[0];
    }
    for (std::size_t p = 0; p < touched_.size(); ++p) changed |= take_sides(p);
    return changed;
  }

  bool pass_stages() {
    bool changed = false;
    for (std::size_t p = 0; p < touched_.size(); ++p) {
      Cohorts& cohorts = train_->populations[p];
      Rows passing;
      for (std::size_t row = 0; cohorts.model->stages.size() > 1 && row < cohorts.size(); ++row) {
        if (passes_stage(train_->frame, *cohorts.model, row) && !cohorts.rows[row].is_dead) {
          passing.push_back(row);
        }
      }
      changed = changed || !passing.empty();
      if (std::ranges::any_of(passing, [&](std::size_t row) { return must_wait(p, row); }))
        continue;
      for (const std::size_t row : passing) ++cohorts.stage[row];
    }
    return changed;
  }

  struct Firing {
    std::size_t row;
    const When* when;
  };

  /// One that is true at birth has not turned.
  [[nodiscard]] std::vector<Firing> find_firings(const Cohorts& cohorts) const {
    std::vector<Firing> firings;
    for (std::size_t k = 0; k < cohorts.conditions.size(); ++k) {
      const When& when = cohorts.model->whens[k];
      const double* holds = train_->frame[when.condition];
      for (std::size_t row = 0; row < cohorts.size(); ++row) {
        const Row& own = cohorts.rows[row];
        if (fires(own.is_new || cohorts.conditions[k][row] == 1, holds[row] == 1) && !own.is_dead) {
          firings.push_back({row, &when});
        }
      }
    }
    return firings;
  }

  /// The environment's `when`s that fire.
  std::vector<const EnvironmentWhen*> turn_shared_conditions() {
    std::vector<const EnvironmentWhen*> firing;
    for (std::size_t k = 0; k < train_->conditions.size(); ++k) {
      const EnvironmentWhen& when = train_->model->whens[k];
      const double now = train_->frame[when.condition];
      if (fires(std::exchange(train_->conditions[k], now) == 1, now == 1)) firing.push_back(&when);
    }
    return firing;
  }

  bool fire_whens() {
    std::vector<std::vector<Firing>> firings;
    bool changed = false;
    for (std::size_t p = 0; p < touched_.size(); ++p) {
      for (const Firing& firing : firings.emplace_back(find_firings(train_->populations[p]))) {
        if (must_wait(p, firing.row)) return true;
        changed = true;
      }
    }
    for (Cohorts& cohorts : train_->populations) {
      for (std::size_t k = 0; k < cohorts.conditions.size(); ++k) {
        std::copy_n(train_->frame[cohorts.model->whens[k].condition], cohorts.size(),
                    cohorts.conditions[k].begin());
      }
      for (Row& row : cohorts.rows) row.is_new = false;
    }
    const std::vector<const EnvironmentWhen*> shared = turn_shared_conditions();
    if (!changed && shared.empty()) return false;
    has_fired_ = true;
    run_events(*train_);
    for (const EnvironmentWhen* when : shared) {
      if (const auto fault = illegal_effect(train_->frame, *when))
        train_->fail(Task::events, *fault);
      apply_effect(
          *when, [&](Scalar scalar) { return train_->frame[scalar]; },
          [&](int state, double value) { train_->environment[state] = value; });
    }
    for (std::size_t p = 0; p < firings.size(); ++p) {
      if (firings[p].empty()) continue;
      Cohorts& cohorts = train_->populations[p];
      Effects effects(*train_, cohorts);
      for (const auto& [row, when] : firings[p]) {
        effects.add(when->effect, when->place, row);
        ++cohorts.rows[row].turns;
      }
      add_offspring(*train_, cohorts, effects.offspring());
      effects.add_heirs();
    }
    return true;
  }

  Train* train_;
  std::vector<bool> touched_;  ///< Whether anything has been done to a population's segments.
  bool has_fired_ = false;
};

void forget_motion(Train& train) {
  const auto forget = [](Track& track) {
    std::ranges::fill(track.slope, NAN);
    std::ranges::fill(track.bend, 0);
  };
  train.last_step = 0;
  std::ranges::for_each(train.tracks, forget);
  for (Cohorts& cohorts : train.populations) {
    std::ranges::for_each(cohorts.tracks, forget);
    if (cohorts.has_segments() && !cohorts.tracks.empty()) train.lacks_slopes = true;
  }
}

}  // namespace

bool follow_leap(const Switch& jump, Track& track, std::size_t row, double distance) {
  const double held = track.side[row];
  if (!differs(distance, track.distance[row]) && !std::isnan(held)) return false;
  track.slope[row] = NAN;
  track.bend[row] = 0;
  track.side[row] = std::isnan(distance) ? natural : jump.side_at(distance);
  return !std::isnan(held) && held != track.side[row];
}

void fail_for_endless_events(const Train& train) {
  throw ComputationError(
      fmt::format("at t = {:.6g} the model does not come to rest: {}", train.time, endless_events));
}

void drop_below_cutoff(Train& train) {
  for (Cohorts& cohorts : train.populations) {
    const auto cutoff = train.log_cutoff(cohorts);
    const std::vector<Node>& nodes = cohorts.nodes;
    for (std::size_t index = 0; cutoff && index < nodes.size(); ++index) {
      const Node& node = nodes[index];
      const double log_density = cohorts.log_density()[node.row()];
      // Density for each unit of birth time does not depend on the cohort interval.
      if (node.kind == Node::Kind::point) {
        if (log_density < *cutoff + (node.label > 0 ? std::log(node.label) : 0)) {
          cohorts.kill(node.row());
        }
      } else if (node.is_linked() && nodes[index + 1].kind != Node::Kind::newborn &&
                 std::max(log_density, cohorts.log_density()[nodes[index + 1].row()]) <
                     *cutoff - std::log(std::abs(node.births.total()) / cohorts.length(index))) {
        cohorts.unlink(index);
      }
    }
  }
}

void resolve_discontinuity(Train& train, bool changed) {
  std::vector<Values> before;
  for (Cohorts& cohorts : train.populations) {
    before.push_back(changed && !cohorts.is_tidy ? Values{} : start_of_life(train, cohorts));
  }
  const double rates_before = fingerprint(train);
  changed |= Instant(train).resolve();
  changed = changed || !(std::abs(fingerprint(train) - rates_before) < least_jump);
  if (!train.is_tidy()) train.evaluate();
  for (std::size_t p = 0; p < before.size(); ++p) {
    const auto is_same = [&](double first, double second) {
      return !differs(first, second, std::max(least_jump, 10 * train.options.tolerance));
    };
    Cohorts& cohorts = train.populations[p];
    if (!std::ranges::equal(before[p], start_of_life(train, cohorts), is_same)) {
      end_segments(cohorts);
    }
  }
  if (begin_segments(train)) {
    Instant(train).resolve();
    if (!train.is_tidy()) train.evaluate();
    changed = true;
  }
  if (changed) forget_motion(train);
}

}  // namespace pspm::simulation
