#pragma once

#include <array>

#include "runtime/studies/fit/profile.hpp"

/// Estimates from data, with their uncertainty. docs/methods/fit.md has the method.
namespace pspm::fit {

struct FitOptions {
  double tolerance = 1e-4;
  int starts = 1;
  bool wants_intervals = true;
};

struct Fit {
  struct Uncertainty {
    bool is_confounded = false;
    std::optional<double> standard_error{};
    std::array<std::optional<HalfProfile>, 2> profile{};  ///< Below and above.
  };
  /// Where some of the starts ended.
  struct Minimum {
    Eigen::VectorXd x;
    double deviance = 0;
    int starts = 0;
  };

  std::optional<Point> best;  ///< So far, if it was interrupted.
  int level = 0;
  bool has_converged = false;
  double error = 0;  ///< Of the values that are not confounded, relatively.
  std::optional<int> degrees_of_freedom;
  double rise = 0;  ///< Of the deviance, at the ends of the intervals.
  std::vector<Uncertainty> uncertainties;
  std::vector<Minimum> minima;  ///< The best first.
};

/// Fills in `fit` as it goes, so that it holds the best so far if this throws `Interrupted`.
/// Throws `ComputationError` if the model fails at every start. The result does not depend on the
/// number of threads.
void fit_model(const Problem& problem, const Predictor& predictor, const FitOptions& options,
               Fit& fit);

}  // namespace pspm::fit
