#include "runtime/simulation/outputs.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace pspm::simulation {
namespace {

/// Adds a weightless point for each kind that is being born, which is the young edge for `min`.
void add_points_at_birth(Frame& frame, const Cohorts& cohorts) {
  const Population& population = *cohorts.model;
  const int index = population.stage.population;
  for (std::size_t kind = 0; kind < cohorts.open.size(); ++kind) {
    if (!(frame[population.newborns[kind].birth_rate] > 0)) continue;
    const std::size_t row = frame.size(index);
    frame.resize(index, row + 1);
    frame[population.log_density][row] = weightless;
    frame[population.stage][row] = cohorts.stage[cohorts.closed() + kind];
    for (std::size_t k = 0; k < population.states.size(); ++k) {
      frame[population.states[k].value][row] = frame[population.newborns[kind].states[k]];
    }
  }
}

/// The least of 0 and `sign` times each value, and the largest of `high` and their sizes.
std::pair<double, double> extremes(const double* values, std::size_t count, double sign,
                                   double high) {
  double low = 0;
#pragma omp simd reduction(min : low) reduction(max : high)
  for (std::size_t row = 0; row < count; ++row) {
    low = std::min(low, sign * values[row]);
    high = std::max(high, std::abs(values[row]));
  }
  return {low, high};
}

}  // namespace

void read_columns(Train& train, Values& columns) {
  Frame& frame = train.frame;
  if (train.has_extremes()) {
    for (const Cohorts& cohorts : train.populations) add_points_at_birth(frame, cohorts);
  }
  frame.run(Task::outputs);
  columns.clear();
  for (const Output& output : train.model->columns) {
    const double value = columns.emplace_back(frame[output.value]);
    if (std::isfinite(value) || (output.may_be_empty && std::isnan(value))) continue;
    train.fail(Task::outputs,
               fmt::format("{}: '{}' is {}", output.label.place.text(), output.label.name,
                           std::isnan(value) ? "not a number" : "infinite"));
  }
  for (const Cohorts& cohorts : train.populations) {
    frame.resize(cohorts.model->stage.population, cohorts.size());
  }
}

PastStep::PastStep(const ModelPtr& model, const Settings& settings)
    : train_(model, settings, {}), system_(train_) {}

void PastStep::keep(const Train& train, const Interpolant& step) {
  train_.options = train.options;
  train_.time = train.time;
  train_.environment = train.environment;
  train_.tracks = train.tracks;
  train_.populations = train.populations;
  step_ = step;
  is_loaded_ = false;
}

void PastStep::columns_at(double time, Values& columns) {
  if (!is_loaded_) {
    train_.load();
    system_.begin();
    is_loaded_ = true;
  }
  const double elapsed = std::clamp(time - train_.time, 0.0, step_.size);
  step_.evaluate(elapsed, values_);
  rates_.resize(values_.size());
  system_.rates(elapsed, values_.data(), rates_.data());
  read_columns(train_, columns);
}

void SignWatch::check(Train& train) {
  peaks_.resize(2 * train.populations.size());
  double* peak = peaks_.data();
  for (const Cohorts& cohorts : train.populations) {
    for (const bool is_mortality : {true, false}) {
      const double* values = is_mortality ? cohorts.rates[0].data() : cohorts.fecundity.data();
      const double sign = is_mortality ? -1 : 1;
      const std::size_t count = cohorts.closed();
      const auto [low, high] = extremes(values, count, sign, *peak);
      *peak++ = high;
      const double least = -std::min(train.options.tolerance, 1e-3) * high;
      for (std::size_t row = 0; low < least && row < count; ++row) {
        // The parts of a crossing cohort are evaluated a little beyond their threshold.
        if (sign * values[row] >= least || cohorts.is_part(row)) continue;
        train.fail(Task::rates, fmt::format("the {} of '{}' is negative",
                                            is_mortality ? "mortality" : "fecundity",
                                            cohorts.model->label.name));
      }
    }
  }
}

}  // namespace pspm::simulation
