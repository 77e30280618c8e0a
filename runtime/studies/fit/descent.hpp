#pragma once

#include <functional>

#include "runtime/studies/fit/objective.hpp"

namespace pspm::fit {

struct DescentOptions {
  int held = -1;  ///< An estimate that stays as it is.
  /// It ends once the next step would change no value by more than this share,
  double accuracy = 1e-6;
  /// or would take less than this off the deviance.
  double least_gain = 0;
  int most_iterations = 100;
  std::function<void(const Point&)> on_point{};  ///< Hears of each step.
};

struct Descent {
  Point point;
  Eigen::MatrixXd jacobian;  ///< At the point; empty if the model fails on both sides of it.
  Eigen::VectorXd steps;     ///< Of the differences.
  bool has_converged = false;
  double remaining = 0;  ///< The relative change that the next step would make.
};

/// The nearest least deviance within the bounds, by Levenberg and Marquardt's method with a trust
/// region. A trial at which the model fails is a rejected step. It does not move in directions
/// whose effect is lost in the noise.
Descent descend(const Objective& objective, Point start, const DescentOptions& options,
                Eigen::VectorXd steps = {});

/// A change of a coordinate as a share of the value; near zero, of a thousandth of the bounds.
double relative_change(const Estimate& estimate, double coordinate, double change);

}  // namespace pspm::fit
