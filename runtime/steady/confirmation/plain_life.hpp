#pragma once

#include <Eigen/Core>
#include <functional>
#include <optional>
#include <span>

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

/// Gets the individual's point in the frame, or nothing if it is dead; its survival; and its
/// offspring so far.
using AtAge = std::function<void(std::optional<std::size_t>, double, double)>;

/// The same life, with a call just after each of these rising ages, for as far as it can be
/// followed.
void follow_to_ages(Frame& frame, const PlainLife& options, std::span<const double> ages,
                    const AtAge& at_age);

}  // namespace pspm::confirmation
