#pragma once

#include <memory>

#include "runtime/numerics/krylov.hpp"
#include "runtime/steady/shooting/residual.hpp"

namespace pspm::shooting {

/// The derivative of the residuals at one orbit, with unknowns and equations in units of their
/// scales. A small one is a matrix; for a large one each product is a run of the period map.
class Jacobian {
 public:
  /// In each step, a tangent may err by `tangent_share` of the orbit's tolerance.
  explicit Jacobian(Orbit orbit, double tangent_share = 1);

  [[nodiscard]] const Orbit& orbit() const { return orbit_; }
  [[nodiscard]] const Unknowns& unknowns() const { return unknowns_; }
  [[nodiscard]] const Eigen::VectorXd& scales() const { return scales_; }
  [[nodiscard]] const Eigen::VectorXd& equation_scales() const { return equation_scales_; }

  /// Whether one with so many unknowns is a matrix, which costs no more runs than to solve with it.
  static bool is_small(const Unknowns& unknowns) {
    return unknowns.size() <= 12 || unknowns.has_restarts();
  }
  /// Of a small one.
  [[nodiscard]] const Eigen::MatrixXd& matrix() const { return columns_; }

  /// The product with a change of all unknowns. It belongs to one thread, and to this Jacobian.
  [[nodiscard]] LinearMap product() const;

 private:
  [[nodiscard]] Eigen::VectorXd run(OrbitMap& map, const Eigen::VectorXd& change) const;
  [[nodiscard]] Eigen::VectorXd parameter_column(OrbitMap& map, int control) const;

  Orbit orbit_;
  Unknowns unknowns_;
  Eigen::VectorXd scales_;
  Eigen::VectorXd equation_scales_;
  Steps steps_;
  Eigen::MatrixXd columns_;  ///< All, or only those of the free parameters.
};

using JacobianPtr = std::shared_ptr<const Jacobian>;

}  // namespace pspm::shooting
