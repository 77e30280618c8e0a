#pragma once

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// How far the centre of a cohort is past the threshold that it is crossing.
double gap(const Cohorts& cohorts, const Crossing& crossing);

/// Takes the crossing's width from the neighbours, and its share from the distance.
void update_share(const Train& train, const Cohorts& cohorts, Crossing& crossing);

/// Those who have crossed did so at other times than the row that stands for them. Where mortality
/// jumps, this factor makes up for that.
double survival_beyond(const Cohorts& cohorts, const Crossing& crossing, double elapsed);

}  // namespace pspm::simulation
