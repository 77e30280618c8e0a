#pragma once

#include <Eigen/Core>
#include <memory>

namespace pspm::inline continuation {

/// A point on a smooth family of solutions with k free parameters: a curve, or for k = 2 a surface.
///
/// The problem may have any number of unknowns, on a mesh that changes from point to point.
/// Continuation sees only a few coordinates, whose number and meaning are fixed along the family.
/// A solution is immutable.
class Solution {
 public:
  virtual ~Solution() = default;

  /// The k free parameters come first.
  [[nodiscard]] virtual Eigen::VectorXd coordinates() const = 0;

  /// For each coordinate, a change that is large here: its own size, but never zero. A follower
  /// knows the range of a free parameter, and may prefer that.
  [[nodiscard]] virtual Eigen::VectorXd scales() const = 0;

  /// k columns that span the tangent space, in coordinates; of any length and sign.
  [[nodiscard]] virtual Eigen::MatrixXd tangents() const = 0;

  /// Predicts by `tangents() * step`, and corrects by Newton's method while
  /// `normals.transpose() * coordinates` keeps its predicted value. `normals` has k columns.
  /// Returns null if that does not converge.
  [[nodiscard]] virtual std::shared_ptr<const Solution> advance(
      const Eigen::VectorXd& step, const Eigen::MatrixXd& normals) const = 0;

  /// Where two curves cross (k = 1): this point again, with the direction within their plane that
  /// keeps `normal.dot(coordinates)` as it is. Null if there is no second direction.
  [[nodiscard]] virtual std::shared_ptr<const Solution> turned(
      const Eigen::VectorXd& normal) const = 0;
};

using SolutionPtr = std::shared_ptr<const Solution>;

}  // namespace pspm::inline continuation
