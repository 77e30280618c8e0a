#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "runtime/studies/sweep/trace.hpp"

namespace pspm::sweep {

/// A column that takes part in judging a run.
struct Witness {
  std::size_t column = 0;
  Summary summary;
  double noise = 0;  ///< The relative range that numerical error can explain.

  /// Its range, relative to its magnitude.
  [[nodiscard]] double amplitude() const {
    return summary.range() > 0 ? summary.range() / summary.magnitude() : 0;
  }
  /// Above 1 if it really moves.
  [[nodiscard]] double signal() const { return amplitude() / noise; }
};

/// The states that an orbit comes back to, each number relative to its column's magnitude.
struct Returns {
  std::vector<double> times;
  std::vector<std::vector<double>> points;

  [[nodiscard]] std::size_t size() const { return times.size(); }
  /// How far the points from `first` up to `end` lie, at most, from the last of them that is a
  /// whole number of lags later. It stops looking once that is above `enough`.
  [[nodiscard]] double spread(std::size_t lag, std::size_t first, std::size_t end,
                              double enough) const;
  /// How far the last points lie, at most, from those one lag before.
  [[nodiscard]] double last_mismatch(std::size_t lag) const;
};

/// The state just after each pulse.
Returns pulse_returns(const Trace& trace, std::span<const Witness> witnesses);

/// A Poincaré section: the states at which `lead` rises through its mean, after it has been well
/// below. Each also holds the extremes of `lead` since the last, and the time taken, so that an
/// oscillation of a single column shows when it shrinks or stumbles.
Returns section(const Trace& trace, const Witness& lead, std::span<const Witness> witnesses);

}  // namespace pspm::sweep
