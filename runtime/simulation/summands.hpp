#pragma once

#include <vector>

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Roughly, the size at each node of what the model sums over a population, and of each exponential
/// of the individual's own: so a mass counts even where the state is its logarithm.
///
/// The formulas are interpreted for a few nodes, each of which stands for the next younger ones.
/// The frame must hold a recent evaluation.
std::vector<Values> sample_summands(const Train& train, const Cohorts& cohorts);

}  // namespace pspm::simulation
