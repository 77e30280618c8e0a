#pragma once

#include "runtime/simulation/train.hpp"

/// Keeping the number of rows in bounds. Each costs an error in proportion to the tolerance.
namespace pspm::simulation {

/// What each node counts for.
struct Appraisal {
  Values number;  ///< The density that it stands for.
  Values share;   ///< Its largest share: of the density, the births, a stage, or a state cubed.
  /// The largest such share of all who are at least as old, and that for each of them. So the few
  /// survivors of the fry count as much as the fry.
  Values elders_share, value;
};

/// Also sets the worth of the rows, and the total. The rates must be recent.
Appraisal appraise(Cohorts& cohorts);

/// Takes out the samples that their neighbours can stand in for, or that can no longer matter, and
/// adds some where a segment has grown uneven.
void thin_out_segments(const Train& train, Cohorts& cohorts, const Appraisal& appraisal);

/// Merges points whose states have converged, and drops those that can no longer matter.
void thin_out_points(const Train& train, Cohorts& cohorts, const Appraisal& appraisal);

/// A cohort is dropped when its survival and its share are both below this many tolerances.
inline constexpr double negligible = 1e-12;

}  // namespace pspm::simulation
