#pragma once

#include <optional>

#include "runtime/steady/shooting/members.hpp"

/// Populations with newcomers that have no parents. Those count among the births of their line.
namespace pspm::shooting {

/// Roughly what comes in a period, and 0 only if nothing does.
double inflow_of(const Orbit& orbit, int population);

/// For an absent population with an inflow. Its homotopy has no point at density zero, so the
/// births are a part of the inflow, below which no state that repeats can lie.
std::optional<Arrival> first_newcomers(const Orbit& orbit, int population);

/// The lifetime offspring of a resident, against which a mutant is held: 1 without an inflow.
double residents_offspring(const Orbit& orbit, int population);

}  // namespace pspm::shooting
