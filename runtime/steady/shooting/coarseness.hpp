#pragma once

#include "runtime/steady/steady_state.hpp"

namespace pspm::shooting {

/// The largest difference in log survival between neighbouring nodes in their first period. Above
/// about 1 the nodes no longer show what the model does. It is 0 for a state without nodes.
double loss_in_a_gap(const SteadyState& state);

}  // namespace pspm::shooting
