#include "runtime/simulation/effects.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/rules.hpp"

namespace pspm::simulation {

Effects::Effects(Train& train, Cohorts& cohorts)
    : train_(&train), cohorts_(&cohorts), offspring_(cohorts.model->newborns.size()) {}

void Effects::add(const Effect& effect, const Place& place, std::size_t row) {
  const Frame& frame = train_->frame;
  if (frame[cohorts_->model->log_density][row] <= weightless && cohorts_->rows[row].is_dead) return;
  if (const auto fault = illegal_effect(frame, effect, place, row))
    train_->fail(Task::events, *fault);
  const auto read = [&](Column column) { return frame[column][row]; };
  count_offspring(effect, read, [&](int kind, double offspring) {
    offspring_[kind] += std::max(offspring, 0.0) * read(cohorts_->model->factor) *
                        std::exp(read(cohorts_->model->log_density));
    if (std::isfinite(offspring_[kind])) return;
    train_->fail(Task::events, fmt::format("{}: 'offspring' makes an infinite density ({:.6g})",
                                           place.text(), offspring));
  });
  const bool survives = apply_effect(
      effect, read, [&](double log_survival) { cohorts_->log_density()[row] += log_survival; },
      [&](int state, double value) { cohorts_->state(state)[row] = value; });
  if (!survives) cohorts_->kill(row);
}

}  // namespace pspm::simulation
