#pragma once

#include "runtime/steady/shooting/orbit.hpp"

namespace pspm::shooting {

/// Throws `ComputationError`, naming the line, if a rate, a state at birth or an event does not
/// repeat with the shortest period. It compares them at times a period apart, for the initial
/// environment and individuals of every stage and of many ages.
void check_forcing(const Problem& problem, const Settings& settings);

/// The times at which a formula switches that reads nothing but `t`, as shares of the shortest
/// period; but for those of a pulse, and those of a formula that switches often, as a table does.
std::vector<double> season_edges(const Problem& problem, const Settings& settings);

}  // namespace pspm::shooting
