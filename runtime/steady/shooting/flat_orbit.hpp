#pragma once

#include "runtime/steady/shooting/orbit.hpp"

namespace pspm::shooting {

/// An equilibrium as a cycle of this period and no amplitude, with nodes that suit it. It is as
/// steady as they allow.
Orbit flat_orbit(const SteadyState& equilibrium, double period, double tolerance);

}  // namespace pspm::shooting
