#pragma once

#include "runtime/simulation/train.hpp"

/// Bringing sides, stages and `when`s into line with the state. All leave the train evaluated.
namespace pspm::simulation {

/// After a discontinuity: a pulse, a located jump, or the start. It closes the open cohorts and
/// opens new ones, so that none spans a jump of the birth rate or of the state at birth.
void settle_everybody(Train& train);

/// Closes the open cohorts and makes cohorts of all parts, as a discontinuity needs.
void separate_cohorts(Train& train);

/// After a step: carries crossings on, begins those within `reach` of time, and settles the rows
/// that are new. `changed` says whether the frame is out of date.
void settle_crossings(Train& train, double reach, bool changed);

}  // namespace pspm::simulation
