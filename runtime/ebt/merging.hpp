#pragma once

#include "runtime/ebt/train.hpp"

namespace pspm::ebt {

/// Merges cohorts whose states have converged, and drops those that can no longer matter. Both cost
/// an error in proportion to the tolerance. The rates in `cohorts` must be recent. True if it did.
bool thin_out(const Train& train, Cohorts& cohorts);

}  // namespace pspm::ebt
