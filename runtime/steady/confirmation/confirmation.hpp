#pragma once

#include <optional>
#include <string>

#include "runtime/steady/steady_state.hpp"

/// Checks a steady state by other code than found it, before it is printed.
namespace pspm::confirmation {

/// Why the state is not steady to about `tolerance`, or nothing if it is.
///
/// For an equilibrium, one life of each kind goes through a plain adaptive integrator: its
/// offspring must replace it, and the sums must come back. A state that repeats is simulated over
/// one period. Throws `ComputationError` if the model gives an illegal value there.
std::optional<std::string> objection_to(const SteadyState& state, double tolerance);

}  // namespace pspm::confirmation
