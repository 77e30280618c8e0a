#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "runtime/steady/steady_state.hpp"

namespace pspm::shooting {

/// Finds the states of a model with pulses, or of a map, that repeat after `period`. The default
/// is the shortest time after which all schedules repeat.
///
/// Its methods throw `UsageError` if `period` is no multiple of that time, and `ComputationError`
/// if the schedules never repeat. `solve_near` wants a state at a time `start + k * shortest`.
std::unique_ptr<SteadyStateSolver> make_periodic_solver(ModelPtr model,
                                                        std::optional<double> period = {},
                                                        int threads = 1);

/// The time after which a state of this solver repeats; nothing for another solver's.
std::optional<double> period_of(const SteadyState& state);

/// The state itself, and the states that follow it at steps of `Rhythm::shortest` until it comes
/// back. So there are fewer than `period / shortest` if it repeats sooner than was asked for.
std::vector<SteadyStatePtr> phases_of(const SteadyStatePtr& state);

}  // namespace pspm::shooting
