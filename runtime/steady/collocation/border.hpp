#pragma once

#include "runtime/steady/collocation/jacobian.hpp"

namespace pspm::collocation {

/// The few numbers through which lives act on each other: the shared unknowns of a dynamic system,
/// without the lengths of segments, and the leading directions in which kernels move the rates.
/// For a perturbation u of the lives and s of these, which both grow at the rate z,
///
///     the lives are driven by   (columns - z * mass) * s,
///     and the loop closes if    rows' * u + (corner - z * corner_mass) * s = 0.
struct Border {
  Border(System& system, const Jacobian& jacobian);

  [[nodiscard]] int size() const { return static_cast<int>(corner.cols()); }

  Eigen::MatrixXd columns, mass;  ///< With a row for each equation of the system.
  Eigen::MatrixXd rows;           ///< With a row for each local unknown.
  Eigen::MatrixXd corner, corner_mass;
};

}  // namespace pspm::collocation
