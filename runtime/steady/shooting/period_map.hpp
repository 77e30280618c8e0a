#pragma once

#include <functional>
#include <vector>

#include "runtime/steady/shooting/schemes.hpp"

namespace pspm::shooting {

using Steps = std::vector<Step>;

struct RunOptions {
  double tolerance = 1e-8;  ///< Of a step, relative.
  /// Of tangents, if they are to limit the steps too. They must start as large as the values.
  double tangent_tolerance = HUGE_VAL;
  int least_steps = 4;  ///< In a period: a jump that is crossed twice in one step is not seen.
  int max_attempts = 200'000;  ///< At steps, in a period.
  int stops = 0;               ///< If above 0, the run ends after so many stops.
  Steps* record = nullptr;
  const Steps* replay = nullptr;  ///< Takes these steps, and tests no error.
  /// Called after each step and each stop, with the time since the start of the period.
  std::function<void(double)> observer = nullptr;
};

/// Carries a census through one period, and its tangents if the evaluator uses them. Between stops
/// it takes steps that end at each jump. Throws `ComputationError` if it cannot.
void run_period(Evaluator& evaluator, const Timetable& timetable, Census& census,
                const RunOptions& options);

}  // namespace pspm::shooting
