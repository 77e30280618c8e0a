#pragma once

#include <string>
#include <vector>

#include "runtime/plot/figure.hpp"

namespace pspm::plot {

struct Tick {
  double position = 0;
  std::string label;  ///< With `^{...}` for an exponent; empty for a minor tick.
};

/// An axis whose scale and range are settled.
class Ruler {
 public:
  /// Covers the finite `values`, with `margin` as a share of their range to spare at each end.
  Ruler(const Axis& axis, std::vector<double> values, double margin);

  [[nodiscard]] bool is_log() const { return is_log_; }
  /// From 0 at the low end to 1 at the high one. NaN if the value has no place on this scale.
  [[nodiscard]] double position(double value) const;
  /// At round numbers, with at most about `most` labels.
  [[nodiscard]] std::vector<Tick> ticks(int most) const;

 private:
  [[nodiscard]] double transformed(double value) const;
  [[nodiscard]] std::vector<Tick> even_ticks(double low, double high, int most) const;
  [[nodiscard]] std::vector<Tick> decade_ticks(int most) const;

  bool is_log_ = false;
  double low_ = 0;  ///< Transformed, as is `high_`.
  double high_ = 1;
};

}  // namespace pspm::plot
