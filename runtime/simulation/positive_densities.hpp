#pragma once

#include <vector>

#include "runtime/model/state.hpp"

/// Offspring that are shared among nodes at birth have weights of both signs. Those give the right
/// sums, but are no distribution to write or to draw.
namespace pspm::simulation {

struct PositiveDensities {
  std::vector<double> densities;  ///< For each cohort; some are 0.
  /// The largest relative change in the sum of a state's first three powers.
  double error = 0;
};

/// Each negative cohort cancels against the nearest ones of its stage. The rest are then tilted
/// until the stage has the same number, and the same four moments of each state, as before; see
/// Deville & Sarndal (1992), Journal of the American Statistical Association 87: 376-382.
PositiveDensities positive_densities(const PopulationState& population);

}  // namespace pspm::simulation
