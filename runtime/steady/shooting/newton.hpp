#pragma once

#include <cstdint>
#include <optional>

#include "runtime/steady/shooting/jacobian.hpp"

namespace pspm::shooting {

struct FixedPoint {
  Orbit orbit;
  JacobianPtr jacobian;  ///< Null unless one was made so near that it serves as the orbit's own.
  JacobianPtr guide = nullptr;  ///< The last one used, if it was dear.
};

/// How far from a solution the guess may be.
enum class Guess : std::uint8_t { close, rough };

/// Newton's method, while `normals.transpose() * coordinates` keeps its value. Then chains are
/// made as long as the tolerance needs. `nearby` may be the Jacobian of an orbit of the same shape.
/// Returns nothing if it fails.
std::optional<FixedPoint> correct(Orbit orbit, const Eigen::MatrixXd& normals, Guess guess,
                                  JacobianPtr nearby = nullptr, bool may_shorten = true);

/// The normals that keep one member's density, for an orbit with one control.
Eigen::MatrixXd holding(const Orbit& orbit, Member member);

/// The rows of `Jacobian::inverse` for these normals.
Eigen::MatrixXd border_of(const Jacobian& jacobian, const Eigen::MatrixXd& normals);

}  // namespace pspm::shooting
