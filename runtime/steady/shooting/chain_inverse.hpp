#pragma once

#include <Eigen/Core>
#include <vector>

#include "runtime/steady/shooting/jacobian.hpp"

namespace pspm::shooting {

/// How each class's own states at the start of a period move its log survival and its states at
/// the end, with the world held. For each population, one column for each class and state.
using Sensitivities = std::vector<Eigen::MatrixXd>;

/// Empty for a chain that is so short that it hardly matters.
Sensitivities own_sensitivities(const Orbit& orbit);

/// Solves with the part of a Jacobian that only hands each class's numbers on to the next. What is
/// left acts through a few sums, so a Krylov method needs few steps however long the chains are.
Eigen::VectorXd solve_chains(const Jacobian& jacobian, const Sensitivities& sensitivities,
                             const Eigen::VectorXd& right);

}  // namespace pspm::shooting
