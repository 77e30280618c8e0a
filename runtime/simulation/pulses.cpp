#include "runtime/simulation/pulses.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "runtime/model/errors.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/simulation/births.hpp"
#include "runtime/simulation/cuts.hpp"
#include "runtime/simulation/effects.hpp"

namespace pspm::simulation {
namespace {

/// Moves a number by its last bit, unless it is so short that it is likely to be exact.
void jolt(double& value, double count) {
  constexpr std::uint64_t low_half = 0xffffffU;
  const auto bits = std::bit_cast<std::uint64_t>(value);
  if ((bits & low_half) == 0) return;
  value = std::nextafter(value, std::fmod(count, 3) == 0 ? 0 : 2 * value);
}

void apply_to_environment(Train& train, const EnvironmentPulse& pulse, double count) {
  if (const auto fault = illegal_effect(train.frame, pulse)) train.fail(Task::events, *fault);
  apply_effect(
      pulse, [&](Scalar scalar) { return train.frame[scalar]; },
      [&](int state, double value) {
        if (train.options.varies_rounding) jolt(value, count);
        train.environment[state] = value;
      });
}

}  // namespace

void Pulses::start(const Train& train, bool now_included) {
  try {
    calendar_ = Calendar(train.frame);
  } catch (const ComputationError& error) {
    throw InputError(error.what());  // No trial value is at fault here, but the model as given.
  }
  done_.clear();
  for (const Pulse& pulse : calendar_.pulses())
    done_.push_back(calendar_.count(pulse, train.time, !now_included));
}

double Pulses::next_time() const {
  double next = std::numeric_limits<double>::infinity();
  for (std::size_t i = 0; i < done_.size(); ++i)
    next = std::min(next, calendar_.pulses()[i].time(done_[i]));
  return next;
}

void Pulses::apply(Train& train) {
  const Description& model = *train.model;
  const double due = next_time();
  const auto acts = [&](std::size_t i) {
    return calendar_.is_same_instant(calendar_.pulses()[i].time(done_[i]), due);
  };
  for (std::size_t i = 0; i < done_.size(); ++i) {
    const int population = calendar_.pulses()[i].population;
    if (population >= 0 && acts(i)) stand_still(train.populations[population]);
  }
  if (!train.is_tidy()) train.evaluate();
  train.load();
  run_events(train);
  std::vector<Effects> effects;
  effects.reserve(train.populations.size());
  for (Cohorts& cohorts : train.populations) effects.emplace_back(train, cohorts);

  bool reads_new_births = false;
  for (std::size_t i = 0; i < done_.size(); ++i) {
    const Pulse& entry = calendar_.pulses()[i];
    if (!acts(i)) continue;
    ++done_[i];
    if (entry.population < 0) {
      apply_to_environment(train, model.pulses[entry.index], done_[i]);
      continue;
    }
    Cohorts& cohorts = train.populations[entry.population];
    const PopulationPulse& pulse = cohorts.model->pulses[entry.index];
    Effects& gathered = effects[entry.population];
    for (std::size_t row = 0; row < cohorts.size(); ++row) {
      gathered.add(pulse.effect, pulse.schedule.place, row);
    }
    gathered.add_inflow(pulse);
    if (!pulse.has_births) continue;
    cohorts.births = gathered.births();
    reads_new_births = true;
  }
  if (reads_new_births) {
    // States at birth see this pulse's births, and all else as it was before.
    for (const Cohorts& cohorts : train.populations) load_births(cohorts, train.frame);
    train.frame.run(Task::events);
  }
  for (std::size_t p = 0; p < effects.size(); ++p) {
    Values offspring(effects[p].offspring().begin(), effects[p].offspring().end());
    for (double& density : offspring) {
      if (train.options.varies_rounding) jolt(density, done_.front());
    }
    add_newborns(train, train.populations[p], offspring);
    effects[p].add_heirs();
  }
}

}  // namespace pspm::simulation
