#pragma once

#include "runtime/simulation/jacobian.hpp"
#include "runtime/simulation/stepper.hpp"

namespace pspm::simulation {

/// Chooses the size and the method of the next step from how the last ones went.
class StepControl {
 public:
  StepControl() = default;
  /// `cap` is the cohort interval, or infinity.
  explicit StepControl(double cap);

  /// What accuracy allows; 0 before the first step.
  [[nodiscard]] double wanted() const { return wanted_; }
  /// The size of an ordinary step lately.
  [[nodiscard]] double ordinary() const { return ordinary_; }
  [[nodiscard]] Method method() const { return method_; }

  /// Before a step that can be at most `room` long. For `Method::implicit` it finds the Jacobian,
  /// and now and then for the others too, to see whether they are held back.
  void prepare(Jacobian& jacobian, double room);

  /// The size to try after one whose error was above 1.
  [[nodiscard]] double shortened(double size, double error) const;
  /// After a step of `size` has been accepted; `tried` was the first attempt.
  void learn(double tried, double size, double error);

 private:
  void watch_stiffness(Jacobian& jacobian, double room);

  double cap_ = 0;
  double wanted_ = 0;
  double ordinary_ = 0;
  double last_error_ = 1;
  Method method_ = Method::fifth_order;

  bool individuals_are_stiff_ = false;
  /// Steps in a row that speak for another method.
  int doubts_ = 0;
  int steps_with_method_ = 0;
  int steps_to_stiffness_test_ = 0;
  int stiffness_test_interval_ = 0;
};

}  // namespace pspm::simulation
