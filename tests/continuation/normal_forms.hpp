#pragma once

#include <functional>
#include <initializer_list>

#include "runtime/numerics/continuation/dense.hpp"

namespace pspm::test {

using Equation = std::function<double(const Eigen::VectorXd&)>;

/// The solution of one equation near a guess, with derivatives by central differences.
inline SolutionPtr solve(const Equation& equation, std::initializer_list<double> guess) {
  const auto residual = [=](const Eigen::VectorXd& x) -> Eigen::VectorXd {
    return Eigen::VectorXd::Constant(1, equation(x));
  };
  const auto jacobian = [=](const Eigen::VectorXd& x) {
    const double step = 1e-6;
    Eigen::MatrixXd row(1, x.size());
    for (int i = 0; i < x.size(); ++i) {
      const Eigen::VectorXd change = step * Eigen::VectorXd::Unit(x.size(), i);
      row(0, i) = (equation(x + change) - equation(x - change)) / (2 * step);
    }
    return row;
  };
  const Eigen::Map<const Eigen::VectorXd> start(guess.begin(), std::ssize(guess));
  return solve_dense({residual, jacobian}, start);
}

}  // namespace pspm::test
