#pragma once

#include <Eigen/Core>
#include <vector>

/// The linear theory of least squares (Bates & Watts 1988, Nonlinear Regression Analysis and Its
/// Applications).
namespace pspm::fit {

/// `left * values.asDiagonal() * right.transpose()`, with the values falling.
struct Decomposition {
  Eigen::MatrixXd left;
  Eigen::VectorXd values;
  Eigen::MatrixXd right;
};
Decomposition decompose(const Eigen::MatrixXd& matrix);

/// 1 for a column of zeros.
Eigen::VectorXd column_lengths(const Eigen::MatrixXd& matrix);

/// What the data say of the estimates near the best fit.
struct Information {
  int rank = 0;
  /// The inverse of J'J within the directions that have an effect.
  Eigen::MatrixXd covariance;
  /// For each estimate: it has no effect, or others can make up for any change in it.
  std::vector<bool> is_confounded;
  /// Whether a direction was taken to have no effect only because the two Jacobians differ much.
  bool is_doubtful = false;
};

/// With its columns scaled to length 1, a direction of J counts if its effect is above `noise`, and
/// above its difference from a `rougher` computation of J.
Information information_in(const Eigen::MatrixXd& jacobian, const Eigen::MatrixXd& rougher,
                           double noise);

/// The 95% quantile of F(1, df), the square of Student's t.
double f_quantile(int df);
/// Its limit, that of chi-squared with one degree of freedom.
inline constexpr double chi_squared_quantile = 3.841458820694124;

}  // namespace pspm::fit
