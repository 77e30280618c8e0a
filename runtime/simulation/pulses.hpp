#pragma once

#include <vector>

#include "runtime/model/calendar.hpp"
#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// How far a run has got in the calendar.
class Pulses {
 public:
  /// Counts those before the train's time as done, and those at it unless `now_included`.
  /// Throws `InputError` for an interval that is not above 0.
  void start(const Train& train, bool now_included);

  /// Infinity if there are none.
  [[nodiscard]] double next_time() const;
  [[nodiscard]] bool is_due(double time) const {
    return calendar_.is_same_instant(next_time(), time);
  }

  /// Applies all that are due. `resolve_discontinuity` must follow.
  void apply(Train& train);

 private:
  Calendar calendar_;
  std::vector<double> done_;  ///< How many times each pulse has acted.
};

}  // namespace pspm::simulation
