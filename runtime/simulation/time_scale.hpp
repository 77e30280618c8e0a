#pragma once

#include "runtime/simulation/simulator.hpp"

namespace pspm::simulation {

/// The coarsest resolution worth trying: a cohort interval in which a newborn's life does not
/// change much, and a tolerance that goes with it. `start` is null for the model's initial values.
SimulationOptions coarsest_options(const ModelPtr& model, const Settings& settings,
                                   const State* start, double duration);

}  // namespace pspm::simulation
