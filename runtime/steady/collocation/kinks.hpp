#pragma once

#include "runtime/steady/collocation/system.hpp"

/// What happens if individuals are put on the other side of a kink or a jump.
namespace pspm::collocation {

/// Another stage or side for one point of a frame.
struct Change {
  Column input;
  int point = 0;
  double value = 0;
};

/// Whether no result of `Task::life` moves by more than `error` of its usual size. The frame is
/// left as it was.
bool leaves_results(Frame& frame, std::vector<Change> changes, double error);

/// Pins each breakpoint at which nothing jumps. Its motion has no part in the dynamics, and where
/// it is ill-determined it would only magnify the mesh's error.
Community with_seams_pinned(Frame& frame, Community community, const Question& question);

/// The kink that a small oscillation would carry much of a population's births or sums across.
std::optional<Place> crowded_kink(System& system);

}  // namespace pspm::collocation
