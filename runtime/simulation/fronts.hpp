#pragma once

#include "runtime/simulation/system.hpp"
#include "runtime/simulation/train.hpp"

/// Taking nodes over thresholds without ending a step for them.
///
/// Before a step, a node that is near a front gets a ghost on the far side, which is extrapolated
/// back from the threshold. Its own row goes on as if there were none. If it has got beyond by the
/// end of the step, the ghost is shifted so that the two met at the threshold, and they swap roles.
namespace pspm::simulation {

/// Gives ghosts to the nodes that need them within `horizon`, and takes them from the others.
/// The frame must hold an evaluation.
void plan_ghosts(Train& train, double horizon);

/// After a step, which `system` still holds: takes over their thresholds the nodes that are beyond.
void pass_thresholds(Train& train, const System& system);

/// The samples that have ghosts, or may be beyond a threshold within `horizon`.
Rows nodes_near_fronts(const Cohorts& cohorts, double horizon);

/// Whether the passage would lead a node back over one of those that took it to this place.
bool turns_back(const Cohorts& cohorts, const Node& node, std::size_t place,
                const Passage& passage);

}  // namespace pspm::simulation
