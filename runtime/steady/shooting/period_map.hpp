#pragma once

#include <array>
#include <functional>
#include <vector>

#include "runtime/steady/shooting/schemes.hpp"

namespace pspm::shooting {

using Steps = std::vector<Step>;

/// The values of a census at evenly spaced times of one step, both ends among them.
struct StepSamples {
  double from = 0;
  double to = 0;
  std::array<Numbers, 5> values;
};

struct RunOptions {
  double tolerance = 1e-8;  ///< Of a step, relative.
  /// Of tangents, if they are to limit the steps too. They must start as large as the values.
  double tangent_tolerance = HUGE_VAL;
  int least_steps = 4;         ///< In a period.
  int max_attempts = 400'000;  ///< At steps, in a period.
  int stops = 0;               ///< If above 0, the run ends after so many stops.
  bool checks_values = false;  ///< Throws at a rate or an effect that is not legal.
  bool looks_closely = true;   ///< For what a formula does between the stages of a step.
  Steps* record = nullptr;
  const Steps* replay = nullptr;  ///< Takes these steps, and tests no error.
  /// Called after each step and each stop, with the time since the start of the period.
  std::function<void(double)> observer = nullptr;
  /// Called for each step, while the census still has the stages and sides of its start.
  std::function<void(const StepSamples&)> sampler = nullptr;
};

struct RunReport {
  int attempts = 0;  ///< At steps.
  bool met_narrow_feature = false;
};

/// Carries a census through one period, with its tangents if it has any. Between stops it takes
/// steps that end at each jump. Throws `ComputationError` if it cannot.
RunReport run_period(Evaluator& evaluator, const Timetable& timetable, Census& census,
                     const RunOptions& options);

}  // namespace pspm::shooting
