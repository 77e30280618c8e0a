#include "runtime/periodic/krylov.hpp"

#include <algorithm>
#include <cmath>
#include <random>
#include <utility>
#include <vector>

namespace pspm::periodic {

Eigen::VectorXd generic_vector(Eigen::Index size, unsigned seed) {
  std::mt19937 random(seed);
  Eigen::VectorXd vector(size);
  for (double& entry : vector) {
    const double uniform = (static_cast<double>(random()) / std::mt19937::max()) - 0.5;
    entry = uniform + std::copysign(0.5, uniform);
  }
  return vector;
}

Arnoldi::Arnoldi(LinearMap map, const Eigen::VectorXd& start, Eigen::Index capacity)
    : map_(std::move(map)),
      basis_(start.size(), capacity + 1),
      hessenberg_(Eigen::MatrixXd::Zero(capacity + 1, capacity)) {
  basis_.col(0) = start.normalized();
}

bool Arnoldi::grow() {
  constexpr double invariant = 1e-14;
  Eigen::VectorXd next = map_(basis_.col(size_));
  const double length = next.norm();
  const auto known = basis_.leftCols(size_ + 1);
  for (int pass = 0; pass < 2; ++pass) {  // Twice is enough to keep the basis orthogonal.
    const Eigen::VectorXd overlap = known.transpose() * next;
    next -= known * overlap;
    hessenberg_.col(size_).head(size_ + 1) += overlap;
  }
  const double rest = next.norm();
  ++size_;
  if (rest <= invariant * length) return false;
  hessenberg_(size_, size_ - 1) = rest;
  basis_.col(size_) = next / rest;
  return size_ < hessenberg_.cols();
}

Eigen::VectorXd solve_iteratively(const LinearMap& map, const Eigen::VectorXd& right,
                                  double tolerance) {
  constexpr Eigen::Index max_iterations = 400;
  if (right.norm() == 0) return right;
  const Eigen::Index capacity = std::min(right.size(), max_iterations);
  Arnoldi arnoldi(map, right, capacity);
  // Givens rotations keep the Hessenberg matrix triangular.
  Eigen::MatrixXd triangle = Eigen::MatrixXd::Zero(capacity + 1, capacity);
  Eigen::VectorXd rotated = Eigen::VectorXd::Unit(capacity + 1, 0);
  std::vector<std::pair<double, double>> rotations;
  const auto rotate = [&](auto&& column, Eigen::Index i) {
    const auto [cosine, sine] = rotations[i];
    const double upper = (cosine * column[i]) + (sine * column[i + 1]);
    column[i + 1] = (cosine * column[i + 1]) - (sine * column[i]);
    column[i] = upper;
  };
  Eigen::Index size = 0;
  for (bool more = true; more && std::abs(rotated[size]) > tolerance; ++size) {
    more = arnoldi.grow();
    auto column = triangle.col(size);
    column = arnoldi.hessenberg().col(size);
    for (Eigen::Index i = 0; i < size; ++i) rotate(column, i);
    const double length = std::hypot(column[size], column[size + 1]);
    if (length == 0) break;
    rotations.emplace_back(column[size] / length, column[size + 1] / length);
    rotate(column, size);
    rotate(rotated, size);
  }
  const Eigen::VectorXd weights =
      triangle.topLeftCorner(size, size).triangularView<Eigen::Upper>().solve(rotated.head(size));
  return right.norm() * (arnoldi.basis().leftCols(size) * weights);
}

}  // namespace pspm::periodic
