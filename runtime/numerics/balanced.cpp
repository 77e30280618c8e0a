#include "runtime/numerics/balanced.hpp"

#include <Eigen/LU>
#include <Eigen/SVD>
#include <cmath>

namespace pspm::inline numerics {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double singular_pivot = 1e-14;

/// Factors for rows and columns that bring the largest entry of each near to one.
struct Balance {
  Balance(const MatrixXd& matrix, const VectorXd& scales)
      : rows(VectorXd::Ones(matrix.rows())), columns((scales.array() > 1e-100).select(scales, 1)) {
    if (matrix.size() == 0) return;  // A state with nobody in it has no equation.
    const auto shrink = [](VectorXd& factors, const VectorXd& largest, double power) {
      factors.array() /= (largest.array() > 0).select(largest.array().pow(power), 1);
    };
    for (const double power : {1.0, 0.5, 0.5}) {
      shrink(rows, apply(matrix).cwiseAbs().rowwise().maxCoeff(), power);
      shrink(columns, apply(matrix).cwiseAbs().colwise().maxCoeff().transpose(), power);
    }
  }

  [[nodiscard]] MatrixXd apply(const MatrixXd& matrix) const {
    return rows.asDiagonal() * matrix * columns.asDiagonal();
  }

  VectorXd rows;
  VectorXd columns;
};

/// Redoes by substitution the rows of an inverse for unknowns that one equation gives after
/// another. Pivoting would leave rounding in a density that is held at zero, and in its sums.
void substitute(const MatrixXd& square, MatrixXd& inverse) {
  Eigen::Array<bool, 1, Eigen::Dynamic> open =
      Eigen::Array<bool, 1, Eigen::Dynamic>::Constant(square.cols(), true);
  for (bool progress = true; progress;) {
    progress = false;
    for (Eigen::Index row = 0; row < square.rows(); ++row) {
      const auto left = (square.row(row).array() != 0 && open).eval();
      if (left.count() != 1) continue;
      Eigen::Index unknown = 0;
      left.maxCoeff(&unknown);
      inverse.row(unknown).setZero();
      inverse.row(unknown) =
          (Eigen::RowVectorXd::Unit(square.rows(), row) - square.row(row).lazyProduct(inverse))
              .eval() /
          square(row, unknown);
      open[unknown] = false;
      progress = true;
    }
  }
}

}  // namespace

Inverse::Inverse(const MatrixXd& square, const VectorXd& scales) {
  if (square.size() == 0) return;
  const Balance balance(square, scales);
  Eigen::FullPivLU<MatrixXd> factors(balance.apply(square));
  factors.setThreshold(singular_pivot);
  const VectorXd pivots = factors.matrixLU().diagonal().cwiseAbs();
  smallest_pivot = pivots.maxCoeff() > 0 ? pivots.minCoeff() / pivots.maxCoeff() : 0;
  matrix = balance.columns.asDiagonal() * factors.solve(MatrixXd(balance.rows.asDiagonal()));
  substitute(square, matrix);
}

NullSpace::NullSpace(const MatrixXd& wide, const VectorXd& scales, int count) {
  Balance balance(wide, scales);
  // An unknown of known size that hardly enters the equations must not swamp the other directions.
  constexpr double most_magnified = 1e6;
  balance.columns = (scales.array() > 1e-100)
                        .select(balance.columns.cwiseMin(most_magnified * scales), balance.columns);
  MatrixXd square = MatrixXd::Zero(wide.cols(), wide.cols());
  square.topRows(wide.rows()) = balance.apply(wide);
  const Eigen::JacobiSVD<MatrixXd, Eigen::NoQRPreconditioner> parts(square, Eigen::ComputeFullV);
  const VectorXd& values = parts.singularValues();
  directions = balance.columns.asDiagonal() * parts.matrixV().rightCols(count);
  normals = balance.columns.cwiseInverse().asDiagonal() * parts.matrixV().rightCols(count);
  largest_value = values[0] > 0 ? values[values.size() - count] / values[0] : 0;
}

}  // namespace pspm::inline numerics
