#pragma once

#include <Eigen/Core>

/// Small dense problems, solved after their rows and columns have been brought to one size.
namespace pspm::inline numerics {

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

}  // namespace pspm::inline numerics
