#pragma once

#include "runtime/steady/collocation/system.hpp"

namespace pspm::collocation {

/// The derivatives of a system but for the action of points on each other through kernels.
/// What is left is a chain along each life, bordered by the few shared unknowns.
struct Jacobian {
  explicit Jacobian(System& system);

  /// For each life and point, a square block: the derivatives of the rates by the states, or at a
  /// `when` those of the new values.
  std::vector<Eigen::MatrixXd> blocks;
  /// For each life and segment, the derivatives by the states of the distance at which it ends.
  std::vector<Eigen::MatrixXd> thresholds;
  Eigen::MatrixXd columns;  ///< Of every equation, by each shared unknown.
  Eigen::MatrixXd rows;     ///< Of each shared equation, by the local unknowns; transposed.
};

}  // namespace pspm::collocation
