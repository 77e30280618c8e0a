#include "runtime/life/dense.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/SVD>
#include <cmath>

namespace pspm::life {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double singular_pivot = 1e-14;
/// A compact perturbation of the identity takes far fewer.
constexpr int most_gmres_steps = 80;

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

/// The last component of the unit eigenvector of a Hessenberg matrix, by Hyman's recurrence.
double last_component(const Eigen::Ref<const MatrixXd>& hessenberg, std::complex<double> value) {
  const Eigen::Index size = hessenberg.cols();
  Eigen::VectorXcd sums = Eigen::VectorXcd::Zero(size);
  std::complex<double> component = 1;
  double squares = 1;
  for (Eigen::Index i = size - 1; i > 0 && squares < 1e100; --i) {
    sums.head(i + 1) += component * hessenberg.col(i).head(i + 1);
    component = (value * component - sums[i]) / hessenberg(i, i - 1);
    squares += std::norm(component);
  }
  return 1 / std::sqrt(squares);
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
  const Balance balance(wide, scales);
  MatrixXd square = MatrixXd::Zero(wide.cols(), wide.cols());
  square.topRows(wide.rows()) = balance.apply(wide);
  const Eigen::JacobiSVD<MatrixXd, Eigen::NoQRPreconditioner> parts(square, Eigen::ComputeFullV);
  const VectorXd& values = parts.singularValues();
  directions = balance.columns.asDiagonal() * parts.matrixV().rightCols(count);
  normals = balance.columns.cwiseInverse().asDiagonal() * parts.matrixV().rightCols(count);
  largest_value = values[0] > 0 ? values[values.size() - count] / values[0] : 0;
}

Eigen::VectorXcd eigenvalues(const MatrixXd& square) {
  if (square.size() == 0) return {};
  return Eigen::EigenSolver<MatrixXd>(square, false).eigenvalues();
}

std::pair<double, VectorXd> dominant(const MatrixXd& square) {
  const Eigen::Index size = square.rows();
  const VectorXd even = VectorXd::Constant(size, 1.0 / static_cast<double>(size));
  if (size == 1) return {square(0, 0), even};
  const double value = eigenvalues(square).real().maxCoeff();
  if (!(value > 0)) return {value, even};
  // Inverse iteration from just above keeps every component positive.
  const MatrixXd near = (1 + 1e-9) * MatrixXd::Identity(size, size) - square / value;
  const MatrixXd inverse = Inverse(near, VectorXd::Ones(size)).matrix;
  const VectorXd vector = inverse * (inverse * even);
  return {value, vector / vector.sum()};
}

Krylov::Krylov(VectorXd weights, const VectorXd& start)
    : weights_(std::move(weights)), basis_(start.size(), 16), hessenberg_(MatrixXd::Zero(16, 16)) {
  basis_.col(0) = weights_.cwiseProduct(start).stableNormalized();
}

void Krylov::extend(const LinearMap& map) {
  if (size_ + 2 > basis_.cols()) {
    basis_.conservativeResize(Eigen::NoChange, 2 * basis_.cols());
    hessenberg_.conservativeResizeLike(MatrixXd::Zero(basis_.cols(), basis_.cols()));
  }
  VectorXd next = weights_.cwiseProduct(map(basis_.col(size_).cwiseQuotient(weights_)));
  const double before = next.norm();
  const auto known = basis_.leftCols(size_ + 1);
  for (int pass = 0; pass < 2; ++pass) {
    const VectorXd parts = known.transpose() * next;
    next.noalias() -= known * parts;
    hessenberg_.col(size_).head(size_ + 1) += parts;
  }
  const double after = next.norm();
  closed_ = !(after > 1e-14 * before);
  hessenberg_(size_ + 1, size_) = closed_ ? 0 : after;
  basis_.col(++size_) = next / after;
}

VectorXd Krylov::combine(const VectorXd& coefficients) const {
  return (basis_.leftCols(coefficients.size()) * coefficients).cwiseQuotient(weights_);
}

VectorXd solve_iteratively(const LinearMap& map, const VectorXd& right, const VectorXd& weights,
                           double tolerance) {
  const double size = weights.cwiseProduct(right).stableNorm();
  if (!(size > 0)) return right;
  Krylov space(weights, right);
  MatrixXd triangle(most_gmres_steps + 1, most_gmres_steps);
  VectorXd target = VectorXd::Unit(most_gmres_steps + 1, 0);
  std::vector<Eigen::JacobiRotation<double>> rotations;
  int k = 0;
  for (; k < most_gmres_steps && !space.is_closed() && std::abs(target[k]) > tolerance; ++k) {
    space.extend(map);
    auto column = triangle.col(k);
    column.head(k + 2) = space.hessenberg().col(k);
    for (int i = 0; i < k; ++i) column.applyOnTheLeft(i, i + 1, rotations[i].adjoint());
    rotations.emplace_back().makeGivens(column[k], column[k + 1]);
    column.applyOnTheLeft(k, k + 1, rotations[k].adjoint());
    target.applyOnTheLeft(k, k + 1, rotations[k].adjoint());
  }
  return size * space.combine(triangle.topLeftCorner(k, k).triangularView<Eigen::Upper>().solve(
                    target.head(k)));
}

std::vector<RitzValue> ritz_values(const Krylov& space) {
  const int size = space.size();
  const MatrixXd square = space.hessenberg().topRows(size);
  Eigen::RealSchur<MatrixXd> schur(size);
  schur.computeFromHessenberg(square, MatrixXd(), false);
  const MatrixXd& blocks = schur.matrixT();
  std::vector<RitzValue> result;
  for (int i = 0; i < size; ++i) {
    std::complex<double> value = blocks(i, i);
    if (i + 1 < size && blocks(i + 1, i) != 0) {
      const double half = (blocks(i, i) - blocks(i + 1, i + 1)) / 2;
      value = {blocks(i, i) - half,
               -std::sqrt(std::abs(half * half + blocks(i + 1, i) * blocks(i, i + 1)))};
      ++i;
    }
    result.push_back({value, space.hessenberg()(size, size - 1) * last_component(square, value)});
  }
  return result;
}

}  // namespace pspm::life
