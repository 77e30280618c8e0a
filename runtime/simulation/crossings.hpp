#pragma once

#include "runtime/simulation/train.hpp"

/// Cohorts with a duration cross thresholds gradually, and no step ends for them.
///
///     before:   [ juvenile ]
///     crossing: [ juvenile, factor 1 - s ] [ adult, factor s ]
///     after:                               [ adult ]
///
/// The first row lives on as if there were no threshold, and its distance gives the share `s`. The
/// second starts out as a copy; when the centre has crossed, it gets the state that the centre has.
/// Functions that return `bool` say whether the train must be evaluated again.
namespace pspm::simulation {

/// Splits each cohort whose leading edge will reach a threshold within `reach` of time.
/// With `parts_only`, it looks only at those that are crossing another one already.
bool begin_crossings(Train& train, double reach, bool parts_only);

/// After a step: brings shares up to date, and resets the rows whose centre is yet to cross.
bool follow_crossings(Train& train);

/// Corrects the rows whose centre has crossed, and ends the crossings that are over or called off.
bool complete_crossings(Train& train, double reach);

/// Adds the crossing in which those who get into `row` go through a `when`.
void begin_when(Train& train, Cohorts& cohorts, std::size_t row, int when);

/// Sets the rate at which `when`s feed the open cohorts over the next `reach` of time.
void plan_offspring(Train& train, double reach);

/// Makes each part of a cohort a cohort of its own.
void dissolve_crossings(Cohorts& cohorts);

/// For a frame with results that are not finite: stops blending at the jumps where a part of a
/// cohort is at fault. False if there is none.
bool stop_blending(Train& train);

}  // namespace pspm::simulation
