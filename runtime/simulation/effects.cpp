#include "runtime/simulation/effects.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "runtime/model/errors.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/simulation/birth_tally.hpp"

namespace pspm::simulation {
namespace {

/// While a population has no more points than this, each has heirs of its own. Beyond, they share
/// the nodes, so that the number of cohorts does not double with each generation.
constexpr std::size_t most_parents_of_heirs = 256;

}  // namespace

void run_events(Train& train) {
  train.frame.run(Task::events);
  if (train.options.tally != nullptr) train.frame.run(Task::definitions);
}

Effects::Effects(Train& train, Cohorts& cohorts)
    : train_(&train), cohorts_(&cohorts), offspring_(cohorts.model->newborns.size()) {}

void Effects::add(const Effect& effect, const Place& place, std::size_t row) {
  const Frame& frame = train_->frame;
  if (frame[cohorts_->model->log_density][row] <= weightless && cohorts_->rows[row].is_dead) return;
  if (const auto fault = illegal_effect(frame, effect, place, row))
    train_->fail(Task::events, *fault);
  const auto read = [&](Column column) { return frame[column][row]; };
  const Population& population = *cohorts_->model;
  latest_.assign(offspring_.size(), 0);
  count_offspring(effect, read, [&](int kind, double offspring) {
    latest_[kind] = legal_births(population, offspring) * read(population.factor) *
                    std::exp(read(population.log_density));
    if (std::isfinite(offspring_[kind] + latest_[kind])) return;
    train_->fail(Task::events, fmt::format("{}: 'offspring' makes an infinite density ({:.6g})",
                                           place.text(), offspring));
  });
  if (effect.has_offspring && population.is_signed()) set_heirs_apart(row);
  std::ranges::transform(offspring_, latest_, offspring_.begin(), std::plus{});
  const bool survives = apply_effect(
      effect, read, [&](double log_survival) { cohorts_->log_density()[row] += log_survival; },
      [&](int state, double value) { cohorts_->state(state)[row] = value; });
  if (!survives) cohorts_->kill(row);
}

void Effects::set_heirs_apart(std::size_t row) {
  const Population& population = *cohorts_->model;
  const double all = std::reduce(latest_.begin(), latest_.end());
  const bool are_exact =
      cohorts_->rows[row].is_point && cohorts_->points.size() <= most_parents_of_heirs;
  const auto nodes_of = [&](const Heir& heir) {
    return std::span(latest_).subspan(heir.first_kind, heir.kinds);
  };
  if (are_exact) {
    for (const Heir& heir : population.heirs) {
      const double density = train_->frame[heir.share][row] *
                             std::reduce(nodes_of(heir).begin(), nodes_of(heir).end());
      if (std::isnormal(density)) broods_.push_back({&heir, row, density});
    }
    for (const Heir& heir : population.heirs) std::ranges::fill(nodes_of(heir), 0);
  }
  const auto is_shared = [](double density) { return density != 0; };
  if (train_->options.tally != nullptr && std::ranges::any_of(latest_, is_shared))
    train_->options.tally->add_event(*train_, *cohorts_, row, all);
}

void Effects::add_inflow(const PopulationPulse& pulse) {
  if (const auto fault = illegal_inflow(train_->frame, pulse)) throw ComputationError(*fault);
  count_inflow(
      pulse, [&](Scalar scalar) { return train_->frame[scalar]; },
      [&](int kind, double density) { offspring_[kind] += std::max(density, 0.0); });
}

double Effects::births() const {
  double births = 0;
  for (std::size_t kind = 0; kind < offspring_.size(); ++kind) {
    if (!cohorts_->model->newborns[kind].is_immigrant) births += offspring_[kind];
  }
  for (const Brood& brood : broods_) births += brood.density;
  return births;
}

void Effects::add_heirs() {
  for (const auto& [heir, parent, density] : broods_) {
    Cohort cohort{.density = density, .newborn = heir->first_kind, .states = {}};
    for (const Column state : heir->states) cohort.states.push_back(train_->frame[state][parent]);
    cohorts_->append(cohort);
  }
}

}  // namespace pspm::simulation
