#pragma once

#include <cstddef>
#include <span>

#include "runtime/simulation/stepper.hpp"
#include "runtime/simulation/system.hpp"

namespace pspm::simulation {

/// Chooses the size and the method of the next step from how the last ones went.
class Pace {
 public:
  Pace() = default;
  /// `cap` is the cohort interval, or infinity.
  explicit Pace(double cap);

  /// What accuracy allows; 0 before the first step.
  [[nodiscard]] double wanted() const { return wanted_; }
  /// The size of an ordinary step lately.
  [[nodiscard]] double ordinary() const { return ordinary_; }
  [[nodiscard]] Method method() const { return method_; }

  /// Before a step that can be at most `room` long. It may evaluate the system.
  void prepare(System& system, double room);
  /// By the environment, for `Method::implicit`.
  std::span<const double> jacobian(System& system);

  void learn(double tried, const Stepper::Result& result);

 private:
  void watch_stiffness(System& system, double room);

  double cap_ = 0;
  double wanted_ = 0;
  double ordinary_ = 0;
  double last_error_ = 1;
  Method method_ = Method::fifth_order;

  Values jacobian_;
  bool jacobian_is_fresh_ = false;
  /// Steps in a row that speak for another method.
  int doubts_ = 0;
  int steps_with_method_ = 0;
  int steps_to_stiffness_test_ = 0;
  int stiffness_test_interval_ = 0;
};

}  // namespace pspm::simulation
