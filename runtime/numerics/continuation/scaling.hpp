#pragma once

#include <Eigen/Core>
#include <vector>

#include "runtime/numerics/continuation/solution.hpp"

namespace pspm::inline continuation {

/// The range of a free parameter.
struct Axis {
  double low = 0;
  double high = 1;
  bool logarithmic = false;  ///< Then `low` is above zero.

  /// The change that, from `value`, would span the whole range.
  [[nodiscard]] double scale_at(double value) const;
};

/// What counts as a large change of each coordinate.
struct Scaling {
  /// The ranges of the first coordinates. A curve ends where it leaves one.
  std::vector<Axis> axes{};
  /// Where an entry is above zero, the scale is the larger of it and the coordinate's size.
  /// All others have the solution's own scale.
  std::vector<double> floors{};

  [[nodiscard]] Eigen::VectorXd of(const Solution& solution) const;
  void set_floor(int coordinate, double floor);
};

}  // namespace pspm::inline continuation
