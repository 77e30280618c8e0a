#pragma once

#include <span>

#include "runtime/simulation/cohorts.hpp"

namespace pspm::simulation {

/// The cubic through the values and rates at the two ends of a step.
struct Interpolant {
  double size = 0;
  Values start, start_rates, end, end_rates;

  void evaluate(double elapsed, Values& result) const {
    const double x = elapsed / size;
    const double to_end = x * x * (3 - (2 * x));
    const double by_start_rate = elapsed * (1 - x) * (1 - x);
    const double by_end_rate = elapsed * x * (x - 1);
    result.resize(start.size());
    for (std::size_t i = 0; i < start.size(); ++i) {
      result[i] = start[i] + (to_end * (end[i] - start[i])) + (by_start_rate * start_rates[i]) +
                  (by_end_rate * end_rates[i]);
    }
  }
};

}  // namespace pspm::simulation
