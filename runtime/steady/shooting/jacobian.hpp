#pragma once

#include <memory>

#include "runtime/numerics/krylov.hpp"
#include "runtime/steady/shooting/residual.hpp"

namespace pspm::shooting {

/// The derivative of the residuals at one orbit, with unknowns and equations in units of their
/// scales. A small one is a matrix; for a large one each product is a run of the period map.
class Jacobian {
 public:
  /// With a `guide`, the dear Jacobian of a nearby orbit of the same shape, no matrix is made: the
  /// guide's inverse leaves only a few products to be run. In each step, a tangent may err by
  /// `tangent_share` of the orbit's tolerance.
  explicit Jacobian(Orbit orbit, std::shared_ptr<const Jacobian> guide = nullptr,
                    double tangent_share = 1);

  [[nodiscard]] const Orbit& orbit() const { return orbit_; }
  [[nodiscard]] const Unknowns& unknowns() const { return unknowns_; }
  [[nodiscard]] const Eigen::VectorXd& scales() const { return scales_; }
  [[nodiscard]] const Eigen::VectorXd& equation_scales() const { return equation_scales_; }
  [[nodiscard]] int step_count() const { return static_cast<int>(steps_.size()); }
  /// Whether making it costs so many runs that an old one should serve for as long as it can.
  [[nodiscard]] bool is_dear() const;
  /// The same before it is made, without a guide.
  static bool would_be_dear(const Orbit& orbit);

  /// The product with a change of all unknowns. It belongs to one thread, and to this Jacobian.
  [[nodiscard]] LinearMap product() const;

  /// The inverse of the square matrix that has `border` on top: one row for each control, on the
  /// scaled coordinates. It belongs to one thread, and to this Jacobian.
  [[nodiscard]] LinearMap inverse(const Eigen::MatrixXd& border) const;

 private:
  void fill_columns(OrbitMap& map);
  [[nodiscard]] Eigen::VectorXd run(OrbitMap& map, const Eigen::VectorXd& change) const;
  [[nodiscard]] Eigen::VectorXd parameter_column(OrbitMap& map, int control) const;
  [[nodiscard]] LinearMap chain_inverse() const;
  [[nodiscard]] LinearMap dense_inverse(const Eigen::MatrixXd& border) const;

  Orbit orbit_;
  Unknowns unknowns_;
  Eigen::VectorXd scales_;
  Eigen::VectorXd equation_scales_;
  std::shared_ptr<const Jacobian> guide_;
  Steps steps_;
  bool is_dense_ = false;
  Eigen::MatrixXd columns_;  ///< All, or only those of the controls.
};

using JacobianPtr = std::shared_ptr<const Jacobian>;

}  // namespace pspm::shooting
