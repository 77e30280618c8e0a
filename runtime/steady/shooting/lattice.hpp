#pragma once

#include "runtime/steady/shooting/orbit.hpp"

/// How many nodes a period has.
namespace pspm::shooting {

/// Whether some population has offspring between pulses.
bool has_nodes(const Description& description);

/// Gaps that are short beside the time in which a newborn dies, matures or replaces itself in the
/// world of an orbit without chains. They show what a model does, to a few percent.
Lattice first_lattice(const Orbit& orbit);

/// Moves the edges to where the seasons have theirs at the orbit's parameters, if the timetable
/// keeps its form.
void follow_seasons(Orbit& orbit);

/// Whether twice the cells stay within the limits, of which `share` may be used.
bool can_halve_cells(const Orbit& orbit, double share = 1);

/// The same orbit with twice the cells, as a guess.
Orbit with_finer_cells(const Orbit& orbit);

}  // namespace pspm::shooting
