#pragma once

#include "runtime/studies/fit/descent.hpp"

/// Profile intervals (Bates & Watts 1988, Nonlinear Regression Analysis and Its Applications).
namespace pspm::fit {

struct ProfileSetting {
  /// Every level up to that of the best fit, each made to agree with the last there. A walk takes
  /// the coarsest that is good enough from its start to its end.
  std::vector<Objective> levels;
  std::size_t first_level = 0;  ///< The coarsest that is good enough at the best fit.
  Descent best;
  double rise = 0;             ///< Of the deviance, at the ends.
  Eigen::MatrixXd covariance;  ///< As `Information` has it.
  std::vector<bool> is_confounded;
  double tolerance = 1e-4;
};

/// A level is good enough if its squared error is below this share of the rise at the ends.
inline constexpr double level_slack = 0.01;

/// The least deviance over the other estimates, on one side of the best value of one.
struct HalfProfile {
  enum class Ending : std::uint8_t {
    found,
    never,   ///< The deviance stays low up to a bound, or over a factor of a million.
    lost,    ///< The model failed, or a refit did not converge, while it was still low.
    better,  ///< It met a better fit than the best.
  };
  Ending ending = Ending::lost;
  double end = 0;    ///< The coordinate at which it ended.
  double error = 0;  ///< Of an end that was found, relative to its value.
  std::vector<std::pair<double, double>> points{};  ///< A coordinate, and the rise of the deviance.
  std::optional<Point> better{};
};

/// Walks outward in short steps, each refitted from the last. `side` is 1 or -1.
HalfProfile walk_profile(const ProfileSetting& setting, int estimate, int side);

}  // namespace pspm::fit
