#pragma once

#include <Eigen/Core>
#include <optional>

#include "runtime/model/frame.hpp"

namespace pspm::confirmation {

/// What one newborn adds up to over its life.
struct LifeTotals {
  double time = 0;
  Eigen::VectorXd offspring;  ///< Of each kind.
  Eigen::VectorXd sums;       ///< For each `Feedback`; 0 for those over other populations.
  Eigen::VectorXd sum_sizes;  ///< The same of the magnitudes.
};

struct PlainLife {
  int population = 0;
  int newborn = 0;
  double tolerance = 1e-6;
  double last_log_survival = -HUGE_VAL;  ///< From the model's `cutoff`.
};

/// Follows a weightless newborn through the constant world in a frame, by extrapolation of the
/// linearly implicit Euler method (Hairer & Wanner 1996, Solving Ordinary Differential Equations
/// II, IV.9). Nothing if it cannot; throws `ComputationError` if an event has an illegal value.
std::optional<LifeTotals> follow_life(Frame& frame, const PlainLife& options);

}  // namespace pspm::confirmation
