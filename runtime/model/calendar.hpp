#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "runtime/model/frame.hpp"

namespace pspm {

/// One `every` of a model, and when it acts.
struct Pulse {
  int population = -1;  ///< -1 for the environment.
  int index = 0;        ///< Among the pulses of that block.
  const Schedule* schedule = nullptr;
  double first = 0;
  double interval = 0;

  /// Of the pulse that has so many before it.
  [[nodiscard]] double time(double earlier) const { return first + (earlier * interval); }
};

struct Rhythm {
  double start = 0;     ///< A time of a pulse, by which every schedule has begun.
  double shortest = 0;  ///< The shortest time after which all schedules repeat.
};

/// When the pulses of a model fall, and which fall together. Every solver asks here.
///
/// Intervals whose ratio is a fraction to ten digits are taken to be exactly in that ratio, so
/// `every 0.33333333333` meets `every 1` for ever.
class Calendar {
 public:
  Calendar() = default;
  /// Throws `ComputationError` for an interval that is not above 0.
  explicit Calendar(const Frame& frame);

  /// Those of the environment, then those of each population.
  [[nodiscard]] std::span<const Pulse> pulses() const { return pulses_; }
  [[nodiscard]] bool is_same_instant(double a, double b) const;
  /// How many times a pulse acts before `time`; with `inclusive`, at that instant too.
  [[nodiscard]] double count(const Pulse& pulse, double time, bool inclusive) const;

  /// Throws `ComputationError` if there are no pulses, or they never repeat together.
  [[nodiscard]] Rhythm rhythm() const;
  /// The shortest time after which the schedules repeat that do so within `longest` on their own.
  /// Nothing if there are none, or if it is above `longest`.
  [[nodiscard]] std::optional<double> period_within(double longest) const;

 private:
  std::vector<Pulse> pulses_;
  double slack_ = 0;
};

/// Whether two times differ by no more than rounding does, as 3 * 0.1 and 0.3 do.
bool differ_by_rounding(double a, double b);

}  // namespace pspm
