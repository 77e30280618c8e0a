#pragma once

#include <vector>

#include "runtime/ebt/train.hpp"

namespace pspm::ebt {

/// Whether two times differ by no more than rounding does.
bool is_same_time(double first, double second);

/// The calendar of a model's pulses.
class Pulses {
 public:
  /// Counts those before the train's time as done, and those at it unless `now_included`.
  /// Throws `InputError` for an interval that is not above 0.
  void start(const Train& train, bool now_included);

  /// Infinity if there are none.
  [[nodiscard]] double next_time() const;
  [[nodiscard]] bool is_due(double time) const { return is_same_time(next_time(), time); }

  /// Applies all that are due. No cohort may be open or crossing.
  void apply(Train& train);

 private:
  struct Entry {
    int population = -1;  ///< -1 for the environment.
    std::size_t index = 0;
    double first = 0;
    double interval = 0;
    double done = 0;

    [[nodiscard]] double time() const { return first + (done * interval); }
  };

  std::vector<Entry> entries_;
};

}  // namespace pspm::ebt
