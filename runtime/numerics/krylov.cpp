#include "runtime/numerics/krylov.hpp"

#include <Eigen/Jacobi>
#include <cmath>
#include <random>
#include <utility>
#include <vector>

#include "runtime/model/invariant.hpp"

namespace pspm::inline numerics {

using Eigen::MatrixXd;
using Eigen::VectorXd;

Eigen::VectorXd generic_vector(Eigen::Index size, unsigned seed) {
  std::mt19937 random(seed);
  Eigen::VectorXd vector(size);
  for (double& entry : vector) {
    const double uniform = (static_cast<double>(random()) / std::mt19937::max()) - 0.5;
    entry = uniform + std::copysign(0.5, uniform);
  }
  return vector;
}

Krylov::Krylov(VectorXd weights, const VectorXd& start)
    : weights_(std::move(weights)), basis_(start.size(), 16), hessenberg_(MatrixXd::Zero(16, 16)) {
  basis_.col(0) = weights_.cwiseProduct(start).stableNormalized();
}

void Krylov::extend(const LinearMap& map) {
  PSPM_ASSERT(!closed_);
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
  closed_ = !(after > 1e-14 * before) || size_ + 1 == basis_.rows();
  hessenberg_(size_ + 1, size_) = closed_ ? 0 : after;
  basis_.col(++size_) = next / after;
}

VectorXd Krylov::combine(const VectorXd& coefficients) const {
  return (basis_.leftCols(coefficients.size()) * coefficients).cwiseQuotient(weights_);
}

LinearSolution gmres(const LinearMap& map, const VectorXd& right, const VectorXd& weights,
                     double tolerance, int most_steps) {
  PSPM_ASSERT(weights.size() == right.size());
  const double size = weights.cwiseProduct(right).stableNorm();
  if (size == 0) return {right};
  if (!std::isfinite(size)) return {right, HUGE_VAL, false};
  Krylov space(weights, right);
  most_steps = static_cast<int>(std::min<Eigen::Index>(most_steps, right.size()));
  // Givens rotations keep the Hessenberg matrix triangular.
  MatrixXd triangle(most_steps + 1, most_steps);
  VectorXd target = VectorXd::Unit(most_steps + 1, 0);
  std::vector<Eigen::JacobiRotation<double>> rotations;
  int k = 0;
  for (; k < most_steps && !space.is_closed() && std::abs(target[k]) > tolerance; ++k) {
    space.extend(map);
    auto column = triangle.col(k);
    column.head(k + 2) = space.hessenberg().col(k);
    for (int i = 0; i < k; ++i) column.applyOnTheLeft(i, i + 1, rotations[i].adjoint());
    if (column[k] == 0 && column[k + 1] == 0) break;  // The map is singular.
    rotations.emplace_back().makeGivens(column[k], column[k + 1]);
    column.applyOnTheLeft(k, k + 1, rotations[k].adjoint());
    target.applyOnTheLeft(k, k + 1, rotations[k].adjoint());
  }
  const VectorXd x =
      size * space.combine(
                 triangle.topLeftCorner(k, k).triangularView<Eigen::Upper>().solve(target.head(k)));
  const double residual = x.allFinite() ? std::abs(target[k]) : HUGE_VAL;
  return {x, residual, residual <= tolerance};
}

}  // namespace pspm::inline numerics
