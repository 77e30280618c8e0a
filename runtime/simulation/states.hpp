#pragma once

#include "runtime/simulation/train.hpp"

/// Between the nodes of a train and the cohorts of a `State`.
namespace pspm::simulation {

/// Fills a cleared train with a point for each cohort. Throws `InputError` if the state does not
/// fit the model. `resolve_discontinuity` must follow.
void restore(Train& train, const State& state);

/// Then makes segments of the points that have a duration, so that they pass thresholds gradually.
/// Each keeps its density and its state, so no sum changes.
void link_restored_cohorts(Train& train);

/// The same populations as points with positive densities. A segment is cut into cohorts so narrow
/// that their mean states give its sums to about the tolerance.
std::vector<Cohorts> as_points(const Train& train);

State snapshot(const Train& train);

}  // namespace pspm::simulation
