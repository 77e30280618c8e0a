#pragma once

#include <span>

#include "runtime/simulation/cohorts.hpp"

/// Cutting intervals, with new nodes that are interpolated.
namespace pspm::simulation {

/// Breaks the segment at each front in these intervals, which rise, so that it has real nodes there
/// and the front can be forgotten. The parts become loose if `loosens`.
///
///     o--|--x               o--o
///     x--|--o       ->         o--o
void cut_at_fronts(Cohorts& cohorts, std::span<const std::size_t> nodes, bool loosens);

/// Ends the open intervals, cuts at all fronts and drops all ghosts, as a discontinuity needs.
/// False if there was nothing to do.
bool stand_still(Cohorts& cohorts);

/// Gives each row whose side is `natural` the side of its distance, and breaks the segments where
/// that changes. There must be no ghosts. True if it broke one.
bool cut_at_thresholds(Cohorts& cohorts);

/// Puts a node in the middle of each of these intervals, which rise.
void halve(Cohorts& cohorts, std::span<const std::size_t> nodes);

/// Takes out those whose survival has vanished, or whose density in birth time is below the cutoff.
/// There must be no ghosts.
void cut_off_the_vanished(Cohorts& cohorts, std::optional<double> log_cutoff);

}  // namespace pspm::simulation
