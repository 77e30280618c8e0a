#pragma once

#include <cstdint>
#include <optional>

#include "runtime/steady/shooting/linear_solver.hpp"

namespace pspm::shooting {

struct FixedPoint {
  Orbit orbit;
  /// Null unless one was made so near that it serves as the orbit's own.
  JacobianPtr jacobian = nullptr;
  GuidePtr guide = nullptr;
};

/// How far from a solution the guess may be.
enum class Guess : std::uint8_t { close, rough };

/// Newton's method, while `normals.transpose() * coordinates` keeps its value. Then chains are
/// made as long as the tolerance needs. Returns nothing if it fails.
std::optional<FixedPoint> correct(Orbit orbit, const Eigen::MatrixXd& normals, Guess guess,
                                  GuidePtr guide = nullptr, bool may_shorten = true);

/// The normals that keep one member's density, for an orbit with one control.
Eigen::MatrixXd holding(const Orbit& orbit, Member member);

/// The border of a `LinearSolver` for these normals.
Eigen::MatrixXd border_of(const Jacobian& jacobian, const Eigen::MatrixXd& normals);

}  // namespace pspm::shooting
