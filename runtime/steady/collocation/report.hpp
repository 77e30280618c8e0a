#pragma once

#include "runtime/steady/collocation/system.hpp"

/// What a solved community looks like from outside.
namespace pspm::collocation {

/// The state columns. Extremes range over the whole of life, up to its limit at infinite age.
std::vector<double> state_columns(Frame& frame, const Community& community, double tolerance);

/// Each life cut into cohorts that span at most `interval` of births.
State as_cohorts(const Description& model, const Community& community, double interval);

/// Of these residents in a community, with the model's own mortality whatever their loss.
std::vector<LifeHistory> life_histories(Frame& frame, const Community& community,
                                        const std::vector<Resident>& residents);

/// Throws `ComputationError` if anybody who matters has a negative mortality or fecundity.
void reject_negative_rates(const System& system);

}  // namespace pspm::collocation
