#include "runtime/simulation/pulses.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "runtime/model/errors.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/simulation/effects.hpp"

namespace pspm::simulation {
namespace {

void apply_to_environment(Train& train, const EnvironmentPulse& pulse) {
  if (const auto fault = illegal_effect(train.frame, pulse)) train.fail(Task::events, *fault);
  apply_effect(
      pulse, [&](Scalar scalar) { return train.frame[scalar]; },
      [&](int state, double value) { train.environment[state] = value; });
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
  train.load();
  train.frame.run(Task::events);
  std::vector<Effects> effects;
  effects.reserve(train.populations.size());
  for (Cohorts& cohorts : train.populations) effects.emplace_back(train, cohorts);

  bool reads_new_births = false;
  const double due = next_time();
  for (std::size_t i = 0; i < done_.size(); ++i) {
    const Pulse& entry = calendar_.pulses()[i];
    if (!calendar_.is_same_instant(entry.time(done_[i]), due)) continue;
    ++done_[i];
    if (entry.population < 0) {
      apply_to_environment(train, model.pulses[entry.index]);
      continue;
    }
    Cohorts& cohorts = train.populations[entry.population];
    const PopulationPulse& pulse = cohorts.model->pulses[entry.index];
    Effects& gathered = effects[entry.population];
    for (std::size_t row = 0; row < cohorts.size(); ++row) {
      gathered.add(pulse.effect, pulse.schedule.place, row);
    }
    if (!pulse.effect.has_offspring) continue;
    cohorts.births = std::reduce(gathered.offspring().begin(), gathered.offspring().end());
    reads_new_births = true;
  }
  if (reads_new_births) {
    // States at birth see this pulse's births, and all else as it was before.
    for (const Cohorts& cohorts : train.populations) {
      train.frame[cohorts.model->births] = cohorts.births;
    }
    train.frame.run(Task::events);
  }
  for (Effects& gathered : effects) gathered.finish();
}

}  // namespace pspm::simulation
