#pragma once

#include "runtime/simulation/appraisal.hpp"

/// Keeping the number of rows in bounds. Each costs an error in proportion to the tolerance.
namespace pspm::simulation {

/// Takes out the samples that their neighbours can stand in for, or that can no longer matter, and
/// adds some where a segment has grown uneven. If a formula is narrow there, that joins the
/// `narrows`.
void thin_out_segments(Train& train, Cohorts& cohorts, const Appraisal& appraisal);

/// Merges points whose states have converged, and drops those that can no longer matter.
void thin_out_points(const Train& train, Cohorts& cohorts, const Appraisal& appraisal);

/// A cohort is dropped when its survival and its share are both below this many tolerances.
inline constexpr double negligible = 1e-12;

}  // namespace pspm::simulation
