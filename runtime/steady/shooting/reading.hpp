#pragma once

#include <vector>

#include "runtime/steady/shooting/dynamics.hpp"

namespace pspm::shooting {

/// The state columns of a census, at a time since the start of the period.
std::vector<double> read_columns(Dynamics& dynamics, double time);

}  // namespace pspm::shooting
