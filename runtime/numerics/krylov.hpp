#pragma once

#include <Eigen/Core>
#include <functional>

/// Krylov methods, after Saad (2003), Iterative Methods for Sparse Linear Systems, chapter 6.
namespace pspm::inline numerics {

using LinearMap = std::function<Eigen::VectorXd(const Eigen::VectorXd&)>;

/// A fixed vector with entries of size 1/2 to 1 that lies in no special direction.
Eigen::VectorXd generic_vector(Eigen::Index size, unsigned seed = 1);

/// Arnoldi's process: an orthonormal basis of a Krylov space, in the norm of `weights` times a
/// vector.
class Krylov {
 public:
  Krylov(Eigen::VectorXd weights, const Eigen::VectorXd& start);

  [[nodiscard]] int size() const { return size_; }
  /// The space is invariant, and cannot grow.
  [[nodiscard]] bool is_closed() const { return closed_; }
  void extend(const LinearMap& map);
  /// The map in this basis, with one more row than columns.
  [[nodiscard]] auto hessenberg() const { return hessenberg_.topLeftCorner(size_ + 1, size_); }
  [[nodiscard]] Eigen::VectorXd combine(const Eigen::VectorXd& coefficients) const;

 private:
  Eigen::VectorXd weights_;
  Eigen::MatrixXd basis_;
  Eigen::MatrixXd hessenberg_;
  int size_ = 0;
  bool closed_ = false;
};

struct LinearSolution {
  Eigen::VectorXd x;
  double residual = 0;  ///< Relative to the right side.
  bool converged = true;

  /// Whether it is of use though it may have missed its tolerance, as one that rounding stalls is.
  [[nodiscard]] bool is_usable() const { return converged || residual < 1e-3; }
};

/// GMRES without restarts for map(x) = right, in the norm of `weights` times a vector.
[[nodiscard]] LinearSolution gmres(const LinearMap& map, const Eigen::VectorXd& right,
                                   const Eigen::VectorXd& weights, double tolerance,
                                   int most_steps);

}  // namespace pspm::inline numerics
