#pragma once

#include <algorithm>
#include <cstddef>

#include "runtime/simulation/system.hpp"

/// Where the rates on both sides of a shared jump lead back to it, the solution stays on the
/// threshold, with the mixture of both that keeps it there. The track's side is then that mixture.
namespace pspm::simulation {

inline bool is_sliding(const Track& shared) { return shared.side[0] > 0 && shared.side[0] < 1; }
inline bool is_sliding(const Train& train) {
  return std::ranges::any_of(train.tracks, [](const Track& track) { return is_sliding(track); });
}

/// Gives the frame the mixtures for one point within a step.
void mix_sides(Train& train, System& system, double elapsed, const Values& values);

/// Takes them from the frame at the end of a step.
void keep_mixtures(Train& train);

/// Between two steps, once the system has begun the next: starts to slide on a jump that has just
/// been crossed, and leaves one where a side alone leads away. If true, it must begin again.
bool review_slides(Train& train, System& system);

/// Whether a jump slides, and an instant has left it at its threshold.
bool keeps_sliding(const Train& train, std::size_t jump, double distance);

}  // namespace pspm::simulation
