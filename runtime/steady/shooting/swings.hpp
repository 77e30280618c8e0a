#pragma once

#include "runtime/steady/shooting/orbit.hpp"

namespace pspm::shooting {

/// Notes how far each state of the environment swings in a cycle, and gives it a unit to suit. A
/// density is rare only if it is so throughout, and not because the cycle starts in its trough.
void measure_swings(Orbit& orbit);

/// The same cycle in twice as many pieces, each of which starts from values of its own.
Orbit with_more_restarts(const Orbit& orbit);

}  // namespace pspm::shooting
