#pragma once

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// A log survival below which a node counts only by its shares.
inline constexpr double log_hardly_any = -40;

/// What each node counts for.
struct Appraisal {
  Values number;  ///< The density that it stands for.
  /// Its largest share: of the density, the births, a stage, a state cubed, or a sum of the model.
  Values share;
  /// The largest such share of all who are at least as old, and that for each of them. So the few
  /// survivors of the fry count as much as the fry. The second is at least the node's own share for
  /// each.
  Values elders_share, value;
};

/// Also sets the worth of the rows, and the total. The rates must be recent.
Appraisal appraise(const Train& train, Cohorts& cohorts);

}  // namespace pspm::simulation
