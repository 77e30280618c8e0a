#pragma once

#include <vector>

#include "runtime/steady/shooting/orbit.hpp"

/// What is shown of an orbit.
namespace pspm::shooting {

/// The state columns at the start of the period. Extremes range over all ages that are reached.
std::vector<double> columns_of(const Orbit& orbit);

/// For each state column: its least value, its mean and its greatest value over the period.
std::vector<double> ranges_of(const Orbit& orbit);

/// As cohorts, with each last class spread over the ages that it holds.
State state_of(const Orbit& orbit);

/// Throws `ComputationError` at a rate or an effect that a simulation would refuse.
void check_values(const Orbit& orbit);

}  // namespace pspm::shooting
