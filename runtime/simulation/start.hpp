#pragma once

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Fills a cleared train from the model's `initial` lines: a point for each plain one, and a
/// segment for each with `over`. `resolve_discontinuity` must follow.
void add_initial_cohorts(Train& train);

}  // namespace pspm::simulation
