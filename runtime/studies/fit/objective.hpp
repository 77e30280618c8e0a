#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>

#include "runtime/studies/fit/predictor.hpp"

namespace pspm::fit {

enum class Errors : std::uint8_t { normal, log, poisson };

/// A parameter or an initial value that is to be found. The search sees it through a coordinate in
/// which 1 is a large change: its logarithm, or if its bounds reach zero, its share of their span.
struct Estimate {
  Heading heading;
  bool is_initial_value = false;
  int index = 0;
  double start = 0;
  std::optional<std::pair<double, double>> bounds{};

  [[nodiscard]] bool is_logarithmic() const {
    return !bounds || bounds->first > 0 || bounds->second < 0;
  }
  /// It rises with the value.
  [[nodiscard]] double coordinate(double value) const;
  [[nodiscard]] double value(double coordinate) const;
  /// The derivative of `value`.
  [[nodiscard]] double slope(double coordinate) const;
  [[nodiscard]] double least() const { return bounds ? coordinate(bounds->first) : -HUGE_VAL; }
  [[nodiscard]] double most() const { return bounds ? coordinate(bounds->second) : HUGE_VAL; }
};

struct Problem {
  ModelPtr model;
  Settings settings;  ///< Of all that is not estimated.
  Observations observations;
  std::vector<Estimate> estimates;
  Errors errors = Errors::normal;
  FindEquilibrium find_equilibrium{};

  [[nodiscard]] Settings settings_at(const Eigen::VectorXd& x) const;
};

/// Throws `InputError` for an observation that such errors rule out.
void check_observations(const Problem& problem);

/// The model at one trial of the coordinates.
struct Point {
  Eigen::VectorXd x;
  Prediction prediction;
  /// The predictions m on the scale on which all errors are alike: m, ln m, or 2 sqrt(m).
  Eigen::VectorXd scaled;
  Eigen::VectorXd residuals;  ///< Their squares add up to the deviance.
  double deviance = 0;
};

/// The deviance on one level of the predictor. For any thread.
class Objective {
 public:
  Objective(const Problem& problem, const Predictor& predictor, int level, double most_work)
      : problem_(&problem), predictor_(&predictor), level_(level), most_work_(most_work) {}

  [[nodiscard]] const Problem& problem() const { return *problem_; }
  [[nodiscard]] int level() const { return level_; }

  /// Throws `ComputationError` if the model fails there, or gives what the errors rule out.
  [[nodiscard]] Point at(const Eigen::VectorXd& x, const Point* near) const;
  [[nodiscard]] std::optional<Point> try_at(const Eigen::VectorXd& x, const Point* near) const;

  /// The same level with a constant added, so that it agrees with a point of a finer one. Near that
  /// point it is nearly as good as the finer level, at its own cost.
  [[nodiscard]] Objective agreeing_with(const Point& fine) const;
  [[nodiscard]] double squared_correction() const { return correction_.squaredNorm(); }

  /// The derivatives of `scaled` by central differences; zero for `held`, and where an estimate has
  /// no effect above the noise. `steps` carries the steps from call to call, and may be empty.
  /// Nothing if the model fails on both sides.
  [[nodiscard]] std::optional<Eigen::MatrixXd> jacobian(const Point& point, Eigen::VectorXd& steps,
                                                        int held = -1) const;
  /// How fast each residual falls as `scaled` rises.
  [[nodiscard]] Eigen::VectorXd residual_slopes(const Point& point) const;

  /// The length that the noise in `scaled` may have.
  [[nodiscard]] double noise(const Point& point) const;
  /// The relative error that this leaves in a column of the Jacobian.
  [[nodiscard]] double jacobian_noise() const;

 private:
  [[nodiscard]] std::optional<Eigen::VectorXd> derivative(const Point& point, int estimate,
                                                          double step) const;

  const Problem* problem_;
  const Predictor* predictor_;
  int level_;
  double most_work_;
  Eigen::VectorXd correction_;  ///< To `scaled`; empty for none.
};

}  // namespace pspm::fit
