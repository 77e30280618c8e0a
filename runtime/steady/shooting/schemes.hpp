#pragma once

#include <Eigen/Core>
#include <array>

#include "runtime/steady/shooting/dynamics.hpp"

namespace pspm::shooting {

/// One step in time.
struct Step {
  double end = 0;
  /// Empty for an explicit step. For a stiff one, the derivative of the environment's rates by its
  /// states. It need not be exact, so it is a constant to the tangents.
  Eigen::MatrixXd stiffness{};
};

/// Two ways to take a step: Dormand and Prince's of order 5, and for a fast environment the
/// linearly implicit Euler method, extrapolated to the same order.
class Schemes {
 public:
  static constexpr int order = 5;

  explicit Schemes(Dynamics& dynamics) : dynamics_(&dynamics) {}

  /// Steps from the census, whose rates are `start`. At a stop, ages are rounded. Afterwards the
  /// evaluator holds the results at `result`, and `rates` are those there.
  void attempt(double time, const Values& start, const Step& step, bool is_stop);
  /// The estimated error of the last attempt.
  [[nodiscard]] const Values& error();
  /// By differences.
  [[nodiscard]] Eigen::MatrixXd stiffness(double time, const Values& start);

  Values result;
  Values rates;

 private:
  static constexpr int stages = 7;

  void dormand_prince(double time, const Values& start, double size);
  void extrapolate(double time, const Values& start, const Step& step);

  Dynamics* dynamics_;
  std::array<Values, stages> stages_;
  Values error_;
  double explicit_size_ = 0;  ///< Of the last attempt, or 0 if it was a stiff one.
};

}  // namespace pspm::shooting
