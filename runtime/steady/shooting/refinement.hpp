#pragma once

#include "runtime/steady/shooting/newton.hpp"

namespace pspm::shooting {

/// The most spans of births between one pulse and the next, and in a period.
inline constexpr int max_cells = 256;

/// Whether some population has offspring between pulses, and the spans can still be halved.
bool can_halve_cells(const Orbit& orbit);

/// The fixed point with shorter steps, longer chains and, if asked, cells of half the span.
std::optional<FixedPoint> finer(const FixedPoint& point, const Eigen::MatrixXd& normals,
                                bool halve_cells);

struct Refinement {
  FixedPoint point;
  double error = 0;  ///< The largest relative move of a column or a control in the last check.
};

/// Refines until the columns move by less than the tolerance, or a limit is reached. If Newton's
/// method fails, the error is infinite.
Refinement refine(const FixedPoint& from, const Eigen::MatrixXd& normals, double tolerance);

}  // namespace pspm::shooting
