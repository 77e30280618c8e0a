#pragma once

#include <Eigen/Core>
#include <functional>

namespace pspm::periodic {

using LinearMap = std::function<Eigen::VectorXd(const Eigen::VectorXd&)>;

/// A fixed vector with entries of size 1/2 to 1 that lies in no special direction.
Eigen::VectorXd generic_vector(Eigen::Index size, unsigned seed = 1);

/// Arnoldi's process: map * basis.leftCols(k) = basis.leftCols(k + 1) * hessenberg.
class Arnoldi {
 public:
  Arnoldi(LinearMap map, const Eigen::VectorXd& start, Eigen::Index capacity);

  /// Adds a vector. False once the space is invariant, or full.
  bool grow();
  [[nodiscard]] Eigen::Index size() const { return size_; }
  [[nodiscard]] const Eigen::MatrixXd& basis() const { return basis_; }
  [[nodiscard]] const Eigen::MatrixXd& hessenberg() const { return hessenberg_; }

 private:
  LinearMap map_;
  Eigen::MatrixXd basis_;
  Eigen::MatrixXd hessenberg_;
  Eigen::Index size_ = 0;
};

/// GMRES without restarts. It returns its best, should it not reach the relative `tolerance`.
Eigen::VectorXd solve_iteratively(const LinearMap& map, const Eigen::VectorXd& right,
                                  double tolerance);

}  // namespace pspm::periodic
