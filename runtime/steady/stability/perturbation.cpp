#include "runtime/steady/stability/perturbation.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/simulation/simulator.hpp"

namespace pspm::stability {
namespace {

/// The model's own, or if its rates cannot be had there, the same in the steady environment.
State initial_state(const SteadyState& steady) {
  simulation::Simulator simulator(steady.model(), steady.settings(), {.cohort_interval = 1});
  try {
    simulator.start();
  } catch (const ComputationError&) {
    simulator.set_settings({steady.settings().parameters, steady.environment()});
    simulator.start();
  }
  return simulator.state();
}

}  // namespace

double largest(std::span<const double> values) {
  double most = 0;
  for (const double value : values) most = std::max(most, std::abs(value));
  return most;
}

Perturbation::Perturbation(const SteadyState& steady, const State& state, double size)
    : perturbed_(state), strength_(-std::log1p(-size)) {
  const Description& description = steady.model()->description();
  const State initial = initial_state(steady);
  if (std::ranges::any_of(state.populations, &PopulationState::total)) {
    for (PopulationState& population : perturbed_.populations) population.scale(1 - size);
  } else {
    perturb_the_empty(initial, size);
  }

  const std::vector<double> columns = steady.columns();
  int column = 0;
  const auto add_gauge = [&](double unit) {
    gauges_.push_back({column, unit == 0 ? 1 : std::abs(unit), columns[column] != 0});
    ++column;
  };
  for (const double value : initial.environment) add_gauge(value);
  for (std::size_t p = 0; p < description.populations.size(); ++p) {
    const double total = columns[column] != 0 ? columns[column] : initial.populations[p].total();
    add_gauge(total);
    ++column;  // Births answer a perturbation at once, and many times over.
    for (std::size_t s = 0; s < description.populations[p].stages.size(); ++s) add_gauge(total);
  }
}

void Perturbation::perturb_the_empty(const State& initial, double size) {
  for (std::size_t i = 0; i < perturbed_.environment.size(); ++i) {
    double& value = perturbed_.environment[i];
    introduces_ = introduces_ || value == 0;
    const double usual = initial.environment[i] == 0 ? 1 : initial.environment[i];
    value = value == 0 ? size * usual : (1 - size) * value;
  }
  perturbed_.populations = initial.populations;
  for (PopulationState& population : perturbed_.populations) {
    population.scale(size);
    introduces_ = true;
  }
}

Signals Perturbation::deviation(std::span<const double> columns,
                                std::span<const double> reference) const {
  constexpr double vanished = 1e-300;  // a ratio for what has died out, or changed its sign
  Signals reading;
  for (const Gauge& gauge : gauges_) {
    const double value = columns[gauge.column];
    const double other = reference[gauge.column];
    if (value == other) {
      reading.push_back(0);
    } else {
      reading.push_back(gauge.is_ratio ? std::log(std::clamp(value / other, vanished, 1 / vanished))
                                       : (value - other) / gauge.unit);
    }
  }
  return reading;
}

}  // namespace pspm::stability
