#pragma once

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Merges cohorts whose states have converged, and drops those that can no longer matter. Both cost
/// an error in proportion to the tolerance. The rates in `cohorts` must be recent. True if it did.
bool thin_out(const Train& train, Cohorts& cohorts);

}  // namespace pspm::simulation
