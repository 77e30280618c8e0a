#pragma once

#include "runtime/steady/steady_state.hpp"

namespace pspm::collocation {

/// Equilibria of a model without pulses, by collocation over each life history.
/// The conditions are those of Kirkilionis et al. (2001), doi:10.1142/S0218202501001264.
/// The solver and the states that come from it share a frame, and serve one thread at a time.
std::unique_ptr<SteadyStateSolver> make_continuous_solver(ModelPtr model);

}  // namespace pspm::collocation
