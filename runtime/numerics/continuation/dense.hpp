#pragma once

#include <Eigen/Core>
#include <functional>

#include "runtime/numerics/continuation/solution.hpp"

namespace pspm::inline continuation {

/// A few equations F(x) = 0, with more unknowns than equations. The free parameters come first.
struct DenseProblem {
  std::function<Eigen::VectorXd(const Eigen::VectorXd&)> residual;
  std::function<Eigen::MatrixXd(const Eigen::VectorXd&)> jacobian;
};

/// The solution nearest to a guess, or null. Unknowns are taken to be of order one.
SolutionPtr solve_dense(DenseProblem problem, const Eigen::VectorXd& guess);

}  // namespace pspm::inline continuation
