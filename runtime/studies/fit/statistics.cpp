#include "runtime/studies/fit/statistics.hpp"

#include <Eigen/SVD>
#include <algorithm>
#include <cmath>
#include <unsupported/Eigen/SpecialFunctions>

namespace pspm::fit {

Decomposition decompose(const Eigen::MatrixXd& matrix) {
  const Eigen::JacobiSVD<Eigen::MatrixXd> svd(matrix, Eigen::ComputeThinU | Eigen::ComputeThinV);
  return {svd.matrixU(), svd.singularValues(), svd.matrixV()};
}

Eigen::VectorXd column_lengths(const Eigen::MatrixXd& matrix) {
  return matrix.colwise().norm().transpose().unaryExpr(
      [](double length) { return length > 0 ? length : 1; });
}

Information information_in(const Eigen::MatrixXd& jacobian, const Eigen::MatrixXd& rougher,
                           double noise) {
  // A direction with this much effect is no rounding error, so finer differences should decide.
  constexpr double telling = 1e-3;
  const Eigen::MatrixXd scale = column_lengths(jacobian).cwiseInverse().asDiagonal();
  const Decomposition parts = decompose(jacobian * scale);
  const Eigen::MatrixXd error = (jacobian - rougher) * scale;
  const auto count = jacobian.cols();
  Information information{0, Eigen::MatrixXd::Zero(count, count), {}};
  Eigen::VectorXd explained = Eigen::VectorXd::Zero(count);
  double weakest = 1;
  double lost = 0;
  for (int i = 0; i < parts.values.size(); ++i) {
    const double value = parts.values[i];
    if (value <= std::max(noise, 2 * (error * parts.right.col(i)).norm())) {
      information.is_doubtful = information.is_doubtful || value > telling;
      lost = std::max(lost, value);
      continue;
    }
    ++information.rank;
    weakest = value;
    explained += parts.right.col(i).cwiseAbs2();
    const Eigen::VectorXd direction = scale * parts.right.col(i) / value;
    information.covariance += direction * direction.transpose();
  }
  // The lost directions are themselves known only to within the noise over the gap to the rest.
  const double least_share = std::clamp(3 * std::max(noise, lost) / weakest, telling, 0.3);
  for (const double share : explained)
    information.is_confounded.push_back(1 - share > least_share * least_share);
  return information;
}

double f_quantile(int df) {
  double low = chi_squared_quantile;
  double high = 200;  // It is 161 for df = 1.
  while (high - low > 1e-12 * high) {
    const double middle = (low + high) / 2;
    (Eigen::numext::betainc(df / 2.0, 0.5, df / (df + middle)) > 0.05 ? low : high) = middle;
  }
  return high;
}

}  // namespace pspm::fit
