#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "runtime/model/calendar.hpp"
#include "runtime/steady/steady_state.hpp"

/// States that repeat, as fixed points of the map over one period. docs/methods/pulses.md has the
/// method and its sources.
namespace pspm::shooting {

/// Finds the states of a model with pulses or forcing that repeat after `period`. The default is
/// the shortest time after which all schedules and the model's own `period` repeat. If the model
/// reads `t` and declares none, `period` is that of the forcing too.
///
/// Its methods throw `UsageError` if `period` is no multiple of that time, and `ComputationError`
/// if the model does not repeat. `solve_near` wants a state at a time `start + k * shortest`.
std::unique_ptr<SteadyStateSolver> make_periodic_solver(ModelPtr model,
                                                        std::optional<double> period = {});

/// Where the period of that solver starts, and the shortest that it could have. Throws as it does.
Rhythm rhythm_of(const ModelPtr& model, const Settings& settings, std::optional<double> period);

/// Whether year classes meet kinks, with no nodes to even them out. Branches then have corners.
bool has_corners(const Description& model);

/// The time after which a state of this solver repeats; nothing for another solver's.
std::optional<double> period_of(const SteadyState& state);

/// For each state column of a model that reads `t`: its least value, its mean and its greatest
/// value over the period. Empty for any other model.
std::vector<double> ranges_of(const SteadyState& state);

/// The state itself, and the states that follow it at steps of `Rhythm::shortest` until it comes
/// back. So there are fewer than `period / shortest` if it repeats sooner than was asked for.
std::vector<SteadyStatePtr> phases_of(const SteadyStatePtr& state);

}  // namespace pspm::shooting
