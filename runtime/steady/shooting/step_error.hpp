#pragma once

#include "runtime/steady/shooting/schemes.hpp"

namespace pspm::shooting {

/// Measures the error of a step against its tolerances, both of which are relative.
///
/// It is the largest over the environment and the cohorts of pulses. Nodes count by their mean,
/// since sums are all that they serve: else each step would be as short as some node's kink asks.
class StepError {
 public:
  /// `tangent_tolerance` may be infinite.
  StepError(Dynamics& dynamics, double tolerance, double tangent_tolerance);

  /// Of the last attempt: above 1 if it is too large, and infinite if it is not a number.
  double measure(Schemes& schemes);

 private:
  /// Of `count` numbers from `first` on, which count as being at least as large as `floor`.
  template <class Floor>
  void add(Eigen::Index first, Eigen::Index count, const Floor& floor);
  double of_population(const PopulationCensus& pop, const Numbers& rates);
  [[nodiscard]] double of_tallies(const PopulationCensus& pop) const;

  Dynamics* dynamics_;
  double tolerance_;
  double tangent_tolerance_;
  Eigen::ArrayXd environment_floors_;
  const Numbers* from_;
  const Numbers* to_ = nullptr;
  const Numbers* error_ = nullptr;
  Eigen::ArrayXd worst_;
  Eigen::ArrayXd scale_;
};

}  // namespace pspm::shooting
