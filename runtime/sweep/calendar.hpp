#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "runtime/model/frame.hpp"

namespace pspm::sweep {

/// When the pulses of a model fall. A round is the least time after which all schedules repeat.
class Calendar {
 public:
  explicit Calendar(const Frame& frame);

  /// The most pulses that any one schedule has after `from` and up to `to`.
  [[nodiscard]] double pulses_between(double from, double to) const;

  /// How many of these times of pulses lie in one round; 1 if they do not span two.
  [[nodiscard]] std::size_t pulses_per_round(std::span<const double> times) const;

  /// The last time up to `until` that is a whole number of rounds after `origin`, or else `until`.
  [[nodiscard]] double last_in_phase(double origin, double until) const;

 private:
  struct Times {
    double interval = 0;
    double first = 0;
  };
  /// Of the schedules that repeat within `longest`, if it is no longer than that itself.
  [[nodiscard]] std::optional<double> round(double longest) const;

  std::vector<Times> schedules_;
};

}  // namespace pspm::sweep
