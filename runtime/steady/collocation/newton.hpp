#pragma once

#include "runtime/steady/collocation/system.hpp"

namespace pspm::collocation {

/// One more equation for each free unknown: normals' * coordinates = levels.
struct Constraints {
  Eigen::MatrixXd normals;
  Eigen::VectorXd levels;
};

/// The constraints as weights on the shared unknowns.
Eigen::MatrixXd shared_normals(const Unknowns& unknowns, const Eigen::MatrixXd& normals);

enum class Start : std::uint8_t {
  near,  ///< Full steps, and it gives up as soon as they do not shrink.
  far,   ///< Damped steps, and many.
};

/// Newton's method. Returns whether the error left is below `tolerance`, relatively.
bool newton(System& system, const Constraints& constraints, double tolerance, Start start);

}  // namespace pspm::collocation
