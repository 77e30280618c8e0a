#pragma once

#include "runtime/numerics/balanced.hpp"
#include "runtime/steady/collocation/jacobian.hpp"

namespace pspm::collocation {

/// Solves (J - shift M) x = b for a system, in time proportional to its number of points.
///
/// It eliminates each life from birth on, which leaves a small matrix for the shared unknowns.
/// Kernels are left out of that, and brought in by GMRES: they smooth, so a few steps do whatever
/// the mesh.
class LinearSolver {
 public:
  /// It keeps the system and the Jacobian.
  LinearSolver(System& system, const Jacobian& jacobian, double shift = 0);

  /// The shared equations, with the lives eliminated, by the shared unknowns.
  [[nodiscard]] auto reduced() const { return reduced_.topRows(equations_); }
  [[nodiscard]] Eigen::VectorXd shared_scales() const { return scales_.tail(reduced_.cols()); }
  [[nodiscard]] const Eigen::VectorXd& scales() const { return scales_; }
  void widen_scales(const Eigen::VectorXd& least) { scales_ = scales_.cwiseMax(least); }

  /// Closes the system with one more equation for each free unknown, as columns of weights on the
  /// shared unknowns. It must be called before solving.
  void constrain(const Eigen::MatrixXd& normals);
  [[nodiscard]] double smallest_pivot() const { return inverse_.smallest_pivot; }

  /// The weights of the norm in which `solve` meets its tolerance; at first 1 / `scales`.
  void measure_with(const Eigen::VectorXd& weights) { weights_ = weights.head(responses_.rows()); }
  /// All NaN if GMRES fails, which Newton's and Arnoldi's method then report.
  Eigen::VectorXd solve(const Eigen::VectorXd& right, double tolerance);
  /// The same without the kernels, and without using the frame.
  [[nodiscard]] Eigen::VectorXd solve_roughly(const Eigen::VectorXd& right) const;
  /// A change of the shared unknowns, with the change of the lives that goes with it.
  [[nodiscard]] Eigen::VectorXd extend(const Eigen::VectorXd& shared) const;
  /// How far a residual is from zero, against the sizes of the terms in its shared equations.
  [[nodiscard]] double backward_error(const Eigen::VectorXd& residual) const;

 private:
  void follow_lives(double* x) const;
  void follow_life(int index, double* x) const;
  /// Solves for the nodes of an element that follow the point `start`.
  void pass(int life, int element, double* start) const;
  void find_stretches();

  System* system_;
  const Jacobian* jacobian_;
  double shift_;
  int equations_;
  Eigen::VectorXd scales_;
  Eigen::VectorXd weights_;
  std::vector<ElementSolver> elements_;
  /// For each life, how the nodes of a segment with a local length move as that grows.
  std::vector<Eigen::MatrixXd> stretches_;
  Eigen::MatrixXd rows_;       ///< Those of the Jacobian, with the shift.
  Eigen::MatrixXd responses_;  ///< Of the lives to each shared unknown, negated.
  Eigen::MatrixXd reduced_;
  Inverse inverse_;
};

}  // namespace pspm::collocation
