#pragma once

#include <Eigen/Core>
#include <complex>
#include <functional>

/// The small dense problems of this folder, in one place since Eigen's solvers compile slowly.
namespace pspm::life {

/// The inverse of a matrix whose rows and columns may have any units. `scales` are the sizes of
/// the unknowns, where known. If it is singular, the inverse gives one of the solutions.
struct Inverse {
  Inverse() = default;
  Inverse(const Eigen::MatrixXd& square, const Eigen::VectorXd& scales);

  Eigen::MatrixXd matrix;
  double smallest_pivot = 1;  ///< Against the largest.
};

/// The `count` directions that a matrix shrinks most, as the unknowns change along them, and
/// weights whose products with those directions are the identity.
struct NullSpace {
  NullSpace(const Eigen::MatrixXd& wide, const Eigen::VectorXd& scales, int count);

  Eigen::MatrixXd directions;
  Eigen::MatrixXd normals;
  double largest_value = 0;  ///< The singular value of the first direction, against the largest.
};

Eigen::VectorXcd eigenvalues(const Eigen::MatrixXd& square);

/// The eigenvalue with the largest real part of a non-negative matrix, and its vector with sum one.
std::pair<double, Eigen::VectorXd> dominant(const Eigen::MatrixXd& square);

using LinearMap = std::function<Eigen::VectorXd(const Eigen::VectorXd&)>;

/// An orthonormal basis of a Krylov space, in the norm of `weights` times a vector.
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

/// GMRES for map(x) = right, where the map is the identity plus a compact part.
Eigen::VectorXd solve_iteratively(const LinearMap& map, const Eigen::VectorXd& right,
                                  const Eigen::VectorXd& weights, double tolerance);

struct RitzValue {
  std::complex<double> value;
  double residual = 0;
};

/// The approximate eigenvalues of a Krylov space with an imaginary part of at most zero.
std::vector<RitzValue> ritz_values(const Krylov& space);

}  // namespace pspm::life
