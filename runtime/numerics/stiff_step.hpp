#pragma once

#include <Eigen/Core>
#include <functional>
#include <optional>

namespace pspm::inline numerics {

/// y' = rates(y), at the start of a step.
struct StiffProblem {
  std::function<Eigen::VectorXd(const Eigen::VectorXd&)> rates{};  ///< NaN where there are none.
  Eigen::VectorXd start{};
  Eigen::VectorXd first_rates{};
  /// Any matrix keeps the order. The nearer it is to the Jacobian, the longer steps can be.
  Eigen::MatrixXd jacobian{};
  Eigen::VectorXd errors{};  ///< What a step may add to each component.
};

struct StiffStep {
  std::optional<Eigen::VectorXd> end;  ///< Nothing if the step was too long.
  double next_length = 0;
  bool met_no_rates = false;
};

/// One step for a few equations whose rates are dear: the linearly implicit Euler method in 1, 2,
/// 3, ... parts, extrapolated until the error is small enough. So a short step costs one call of
/// `rates`, and one of the highest order, five, costs ten.
StiffStep stiff_step(const StiffProblem& problem, double length);

}  // namespace pspm::inline numerics
