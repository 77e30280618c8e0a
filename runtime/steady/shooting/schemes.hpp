#pragma once

#include <Eigen/Core>
#include <array>

#include "runtime/steady/shooting/dynamics.hpp"

namespace pspm::shooting {

/// One step in time.
struct Step {
  double end = 0;
  double stop = 0;  ///< Where it is left: at its end, or just beyond the first jump.
  bool rounds_ages = false;
  /// Empty for an explicit step. For a stiff one, the derivative of the environment's rates by its
  /// states. It need not be exact, so it is a constant to the tangents.
  Eigen::MatrixXd stiffness{};
};

/// Two ways to take a step: Dormand and Prince's of order 5 with its continuous extension, and for
/// a fast environment the linearly implicit Euler method, extrapolated to the same order.
class Schemes {
 public:
  static constexpr int order = 5;

  explicit Schemes(Dynamics& dynamics) : dynamics_(&dynamics) {}

  /// Steps from the census, whose rates are `start`, to the step's end. Afterwards the evaluator
  /// holds the results at `result`, and `rates` are those there. A lookout sees every stage.
  void attempt(double time, const Numbers& start, const Step& step, Lookout* lookout = nullptr);
  /// The same for a time within the last attempt. Its arguments must still be there.
  void shorten(double stop);
  /// The estimated error of the last attempt, if that has not been shortened.
  [[nodiscard]] const Numbers& error();
  /// By differences.
  [[nodiscard]] Eigen::MatrixXd stiffness(double time, const Numbers& start);

  Numbers result;
  Numbers rates;

 private:
  static constexpr int stages = 7;

  void evaluate(double time, Numbers& into, Lookout* lookout);
  void dormand_prince(Lookout* lookout);
  void interpolate(double stop);
  void extrapolate(double end, Lookout* lookout);

  Dynamics* dynamics_;
  double time_ = 0;
  const Numbers* start_ = nullptr;
  const Step* step_ = nullptr;
  std::array<Numbers, stages> stages_;
  std::array<Numbers, 4> extension_;
  bool is_extended_ = false;
  Numbers error_;
};

}  // namespace pspm::shooting
