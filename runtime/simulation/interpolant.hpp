#pragma once

#include "runtime/simulation/ode.hpp"

namespace pspm::simulation {

/// The cubic through the values and rates at the two ends of a step.
struct Interpolant {
  double size = 0;
  Values start, start_rates, end, end_rates;

  [[nodiscard]] double at(double elapsed, std::size_t i) const {
    const double x = elapsed / size;
    return start[i] + (x * x * (3 - (2 * x)) * (end[i] - start[i])) +
           (elapsed * (1 - x) * (((1 - x) * start_rates[i]) - (x * end_rates[i])));
  }

  void evaluate(double elapsed, Values& result) const {
    result.resize(start.size());
    for (std::size_t i = 0; i < start.size(); ++i) result[i] = at(elapsed, i);
  }
};

}  // namespace pspm::simulation
