#pragma once

#include <functional>
#include <optional>

#include "runtime/steady/collocation/march.hpp"
#include "runtime/steady/collocation/system.hpp"

/// Populations with newcomers that have no parents. Their equation is R0 + inflow / births = 1.
namespace pspm::collocation {

/// The inflow of a population in a community. Throws `ComputationError` if it is negative.
double inflow_in(Frame& frame, const Community& community, int population);

/// Where a homotopy starts for a population that is absent and has an inflow. It has no point at
/// density zero, so the births are a part of the inflow, below which no equilibrium can lie.
/// `solve` holds the births, and frees the homotopy parameter.
std::optional<Community> first_newcomers(
    Frame& frame, const Community& host, const March& options,
    const std::function<std::optional<Community>(Community)>& solve);

/// The growth rate of a rare population whose inflow comes from its own numbers, directly or
/// through the environment, as new infections do. `trace` is the start of its homotopy in `host`.
double growth_through_inflow(Frame& frame, Community trace, Question question,
                             const Community& host, double tolerance);

}  // namespace pspm::collocation
