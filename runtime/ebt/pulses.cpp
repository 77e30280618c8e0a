#include "runtime/ebt/pulses.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "runtime/ebt/effects.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::ebt {
namespace {

/// Multiples of two intervals that should meet, such as 3 * 0.1 and 0.3, are this close.
constexpr double time_rounding = 16 * std::numeric_limits<double>::epsilon();

void apply_to_environment(Train& train, const EnvironmentPulse& pulse) {
  for (std::size_t k = 0; k < pulse.states.size(); ++k) {
    const auto& assigned = pulse.states[k];
    if (!assigned) continue;
    train.environment[k] = train.frame[*assigned];
    if (std::isfinite(train.environment[k])) continue;
    train.fail(Task::events,
               fmt::format("{}: the pulse leaves '{}' not finite", pulse.schedule.place.text(),
                           train.model->environment[k].initial.label.name));
  }
}

}  // namespace

bool is_same_time(double first, double second) {
  return std::abs(first - second) <= time_rounding * std::min(std::abs(first), std::abs(second));
}

void Pulses::start(const Train& train, bool now_included) {
  entries_.clear();
  const auto add = [&](int population, std::size_t index, const Schedule& schedule) {
    Entry entry{.population = population,
                .index = index,
                .first = train.frame[schedule.first],
                .interval = train.frame[schedule.interval]};
    if (!(entry.interval > 0) || !std::isfinite(entry.interval + entry.first)) {
      throw InputError(fmt::format("{}: pulses need an interval above 0, not 'every {} from {}'",
                                   schedule.place.text(), entry.interval, entry.first));
    }
    entry.done = std::max(std::round((train.time - entry.first) / entry.interval), 0.0);
    if (is_same_time(entry.time(), train.time) ? !now_included : entry.time() < train.time) {
      ++entry.done;
    }
    entries_.push_back(entry);
  };
  const Description& model = *train.model;
  for (std::size_t k = 0; k < model.pulses.size(); ++k) add(-1, k, model.pulses[k].schedule);
  for (int p = 0; p < std::ssize(model.populations); ++p) {
    const auto& pulses = model.populations[p].pulses;
    for (std::size_t k = 0; k < pulses.size(); ++k) add(p, k, pulses[k].schedule);
  }
}

double Pulses::next_time() const {
  double next = std::numeric_limits<double>::infinity();
  for (const Entry& entry : entries_) next = std::min(next, entry.time());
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
  for (Entry& entry : entries_) {
    if (!is_same_time(entry.time(), due)) continue;
    ++entry.done;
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

}  // namespace pspm::ebt
