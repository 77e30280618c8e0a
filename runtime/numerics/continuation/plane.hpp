#pragma once

#include <Eigen/Core>

#include "runtime/numerics/continuation/solution.hpp"

/// Moves within a surface of solutions, which may have any number of free parameters.
namespace pspm::inline continuation {

/// The tangent plane at a point, with a basis that is orthonormal in scaled coordinates. Unlike the
/// free parameters, its directions serve at a fold too.
struct Plane {
  Plane(const Solution& surface, Eigen::VectorXd point_scales);

  /// The change of coordinates for a move within the plane.
  [[nodiscard]] Eigen::VectorXd change(const Eigen::VectorXd& move) const;
  /// With these, a corrector works at right angles to the plane.
  [[nodiscard]] Eigen::MatrixXd normals() const;

  Eigen::VectorXd scales;
  Eigen::MatrixXd basis;
  Eigen::MatrixXd steps;  ///< `basis` is `tangents() * steps`, scaled.
};

/// `Solution::advance` as a trial: null if the model fails on the way.
SolutionPtr try_advance(const Solution& from, const Eigen::VectorXd& step,
                        const Eigen::MatrixXd& normals);

/// The solution at which `normals.transpose() * coordinates` is greater by `change`, or null.
SolutionPtr shifted(const Solution& from, const Eigen::VectorXd& change,
                    const Eigen::MatrixXd& normals);

/// The scaled length of a forward difference: long enough for noise in a test whose zero is wanted
/// to this tolerance, and short enough for its curvature.
double difference_for(double tolerance);

/// A point of a curve that lies within a surface, and has its coordinates.
class SurfaceCurve : public Solution {
 public:
  SurfaceCurve(SolutionPtr surface, Eigen::VectorXd scales);

  [[nodiscard]] Eigen::VectorXd coordinates() const override { return surface_->coordinates(); }
  [[nodiscard]] Eigen::VectorXd scales() const override { return plane_.scales; }
  [[nodiscard]] SolutionPtr turned(const Eigen::VectorXd& /*normal*/) const override {
    return nullptr;
  }
  [[nodiscard]] const SolutionPtr& surface() const { return surface_; }
  /// Corrects onto the curve, at right angles to it.
  [[nodiscard]] SolutionPtr corrected() const;

 protected:
  [[nodiscard]] const Plane& plane() const { return plane_; }
  /// The point of the surface after a move within the plane, or null.
  [[nodiscard]] SolutionPtr moved(const Eigen::VectorXd& move,
                                  const Eigen::MatrixXd& normals) const {
    return try_advance(*surface_, plane_.steps * move, normals);
  }

 private:
  SolutionPtr surface_;
  Plane plane_;
};

}  // namespace pspm::inline continuation
