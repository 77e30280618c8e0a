#pragma once

#include <optional>
#include <string>

#include "runtime/steady/steady_state.hpp"

namespace pspm::confirmation {

/// Why a simulation does not come back to a state after its period, if it does not.
std::optional<std::string> objection_to_period(const SteadyState& state, double allowed);

}  // namespace pspm::confirmation
