#pragma once

#include "runtime/steady/steady_state.hpp"

namespace pspm::bifurcation {

/// How much of a step in a parameter can be taken before the model's formulas do something abrupt
/// in it, such as a narrow peak, that both ends of the step would miss. It looks at the rates in
/// this state at forty values on the way, and returns a share from 0.05 to 1.
double smooth_share(const SteadyState& state, int parameter, double from, double to);

}  // namespace pspm::bifurcation
