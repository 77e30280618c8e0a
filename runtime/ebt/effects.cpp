#include "runtime/ebt/effects.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/ebt/births.hpp"

namespace pspm::ebt {
namespace {

/// How far rounding may take a fraction or a count beyond its bounds.
constexpr double rounding = 1e-12;

}  // namespace

Effects::Effects(Train& train, Cohorts& cohorts)
    : train_(&train),
      cohorts_(&cohorts),
      log_density_(cohorts.log_density()),
      offspring_(cohorts.model->newborns.size()) {}

void Effects::add(const Effect& effect, const Place& place, std::size_t row) {
  const Frame& frame = train_->frame;
  const auto require = [&](bool holds, std::string_view name, double value, std::string_view why) {
    if (holds) return;
    train_->fail(Task::events, fmt::format("{}: '{}' {} ({:.6g})", place.text(), name, why, value));
  };
  for (std::size_t kind = 0; effect.has_offspring && kind < offspring_.size(); ++kind) {
    const double offspring = frame[effect.offspring[kind]][row];
    require(offspring >= -rounding, "offspring", offspring, "is negative");
    offspring_[kind] += std::max(offspring, 0.0) * std::exp(log_density_[row]);
    require(std::isfinite(offspring_[kind]), "offspring", offspring, "makes an infinite density");
  }
  const double survival = frame[effect.survival][row];
  require(survival >= -rounding, "survival", survival, "is negative");
  require(survival <= 1 + rounding, "survival", survival, "is a fraction, but is above 1");
  if (survival <= 0) {
    dead_.push_back(row);
    return;
  }
  cohorts_->log_density()[row] += std::log(survival);
  for (std::size_t k = 0; k < effect.states.size(); ++k) {
    const auto& assigned = effect.states[k];
    if (!assigned) continue;
    const double value = frame[*assigned][row];
    require(std::isfinite(value), cohorts_->model->states[k].label.name, value, "is not finite");
    cohorts_->state(k)[row] = value;
  }
}

void Effects::finish() {
  std::ranges::sort(dead_);
  dead_.erase(std::ranges::unique(dead_).begin(), dead_.end());
  cohorts_->erase(dead_);
  add_newborns(*train_, *cohorts_, offspring_);
}

}  // namespace pspm::ebt
