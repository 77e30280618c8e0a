#pragma once

#include "runtime/simulation/train.hpp"

/// Filling a cleared train. It must be settled afterwards.
namespace pspm::simulation {

/// From the model's `initial` lines.
void add_initial_cohorts(Train& train);

/// Throws `InputError` if the state does not fit the model.
void restore(Train& train, const State& state);

/// The cohorts as they would be if a discontinuity came now: none is open or in parts.
std::vector<Cohorts> separate_copies(const Train& train);

State snapshot(const Train& train);

}  // namespace pspm::simulation
