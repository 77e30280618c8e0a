#pragma once

#include <functional>
#include <optional>
#include <span>

#include "runtime/steady/steady_state.hpp"

namespace pspm::search {

/// Simulates the model from its initial values, and offers its states at times that lie further
/// and further apart, until `take` says that it has seen enough. With pulses the times are whole
/// periods apart; else they follow the lives in the `known` steady states, or in the initial
/// environment. A simulation that fails or takes too long just ends.
void offer_simulated_states(
    const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
    std::optional<double> period, std::span<const SteadyStatePtr> known,
    const std::function<bool(const State&, const std::vector<double>& columns)>& take);

}  // namespace pspm::search
