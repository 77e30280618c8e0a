#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "runtime/model/model.hpp"
#include "runtime/model/state.hpp"
#include "runtime/studies/sweep/classify.hpp"

namespace pspm::sweep {

/// The most points that a run keeps for an orbit diagram, in each column.
inline constexpr std::size_t max_samples = 500;

/// What all runs of a sweep have in common.
struct RunOptions {
  double until = 0;
  double after = 0;
  double tolerance = 1e-4;
  std::optional<double> cohort_interval = std::nullopt;  ///< Else each run chooses its own.

  /// Whatever starts below this share of its initial value in the model is raised to that.
  double reseed = 0;
  bool keeps_samples = false;
};

/// A point of an orbit diagram. Columns that have no point at this time are NaN.
struct Sample {
  double time = 0;
  std::vector<double> values;
};

struct Outcome {
  Verdict verdict{Attractor::failed, false};
  std::vector<Summary> summaries;  ///< For each state column; none if the run failed.
  std::vector<Sample> samples;
  std::string failure;
  /// The relative error that the cohort interval leaves, if it is known to be above the tolerance.
  /// It is 1 if a coarser run finds another attractor.
  double error = 0;
};

struct Finished {
  Outcome outcome;
  /// The last state that is in phase with the start as to pulses, with the start's time.
  std::optional<State> end;
  double work = 0;  ///< The points evaluated.
};

/// Simulates from `start` or else the model's initial values, and classifies what is left.
/// A failure is an outcome; only `Interrupted` is thrown. `advanced` hears of each share done.
Finished make_run(const ModelPtr& model, const Settings& settings, const State* start,
                  const RunOptions& options, const std::function<void(double)>& advanced);

}  // namespace pspm::sweep
