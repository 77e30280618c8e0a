#include "runtime/simulation/effects.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/rules.hpp"
#include "runtime/simulation/births.hpp"

namespace pspm::simulation {

Effects::Effects(Train& train, Cohorts& cohorts)
    : train_(&train),
      cohorts_(&cohorts),
      log_density_(cohorts.log_density()),
      offspring_(cohorts.model->newborns.size()) {}

void Effects::add(const Effect& effect, const Place& place, std::size_t row) {
  const Frame& frame = train_->frame;
  if (const auto fault = illegal_effect(frame, effect, place, row))
    train_->fail(Task::events, *fault);
  const auto read = [&](Column column) { return frame[column][row]; };
  count_offspring(effect, read, [&](int kind, double offspring) {
    offspring_[kind] += std::max(offspring, 0.0) * std::exp(log_density_[row]);
    if (std::isfinite(offspring_[kind])) return;
    train_->fail(Task::events, fmt::format("{}: 'offspring' makes an infinite density ({:.6g})",
                                           place.text(), offspring));
  });
  const bool survives = apply_effect(
      effect, read, [&](double log_survival) { cohorts_->log_density()[row] += log_survival; },
      [&](int state, double value) { cohorts_->state(state)[row] = value; });
  if (!survives) dead_.push_back(row);
}

void Effects::finish() {
  std::ranges::sort(dead_);
  dead_.erase(std::ranges::unique(dead_).begin(), dead_.end());
  cohorts_->erase(dead_);
  add_newborns(*train_, *cohorts_, offspring_);
}

}  // namespace pspm::simulation
