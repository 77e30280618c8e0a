#pragma once

#include "runtime/steady/shooting/newton.hpp"

namespace pspm::shooting {

/// The numbers that must hold still as an orbit is refined.
std::vector<double> results_of(const Orbit& orbit);

/// The largest relative difference. It passes over NaN.
double largest_move(const std::vector<double>& before, const std::vector<double>& after);

/// The fixed point for this tolerance, on the same nodes.
std::optional<FixedPoint> tightened(const FixedPoint& point, const Eigen::MatrixXd& normals,
                                    double tolerance);

/// The fixed point with twice the nodes; or if it has none, with shorter steps and longer chains.
std::optional<FixedPoint> finer(const FixedPoint& point, const Eigen::MatrixXd& normals);

struct Refinement {
  FixedPoint point;
  double error = 0;  ///< The largest relative move of a result in the last check.
};

/// For a model without nodes: refines until the results move by less than the tolerance, or a limit
/// is reached. If Newton's method fails, the error is infinite.
Refinement refine(const FixedPoint& from, const Eigen::MatrixXd& normals, double tolerance);

}  // namespace pspm::shooting
