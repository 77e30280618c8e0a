#pragma once

#include "runtime/equilibrium/steady_state.hpp"

namespace pspm {

/// Equilibria of a model without pulses, by collocation over each life history.
/// The solver and the states that come from it share a frame, and serve one thread at a time.
std::unique_ptr<SteadyStateSolver> make_continuous_solver(ModelPtr model);

}  // namespace pspm
