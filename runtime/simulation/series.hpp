#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "runtime/simulation/row_times.hpp"
#include "runtime/simulation/simulator.hpp"

namespace pspm::simulation {

struct SeriesRequest {
  ModelPtr model;
  Settings settings;
  RowTimes times;
  double tolerance = 1e-4;
  /// Fixes the interval, and with it the error: there is one run and no estimate.
  std::optional<double> cohort_interval{};
  /// The start for a cohort interval; if empty, the model's initial values.
  std::function<State(double)> start{};
  /// False keeps the rows those of one run, so that its cohorts are as accurate as they are.
  bool may_extrapolate = true;
  /// The rows come from a run at least this fine.
  std::optional<SimulationOptions> coarsest{};

  /// Gets each row once, in order, as soon as it is known to be accurate or cannot be bettered.
  std::function<void(std::size_t row, const std::vector<double>& columns)> on_row{};
  /// For the rows that it wants, `on_state` follows `on_row` with the finest run that went into the
  /// row; but not after an interruption.
  std::function<bool(std::size_t row)> wants_state{};
  std::function<void(std::size_t row, Simulator&)> on_state{};
  /// Gets the share of the time that the finest run has done, and that run's number.
  std::function<void(double, int)> on_progress{};
};

struct SeriesReport {
  SimulationOptions options;  ///< Of the finest run.
  int runs = 0;
  Effort effort;  ///< Of all runs.

  /// Where the tolerance was not reached.
  struct Shortfall {
    std::size_t first_row = 0;
    double error = 0;  ///< The largest relative error, as estimated; 0 if there is no estimate.
    int column = 0;
    bool has_parted = false;  ///< Runs differ so much that they say nothing of the error.
  };
  std::optional<Shortfall> shortfall;
  /// Why the finest run stopped before its end.
  std::optional<std::string> failure;
  /// The rows that had been computed were then delivered unchecked.
  bool was_interrupted = false;
};

/// Runs side by side at several resolutions, and adds finer ones until they agree well enough in
/// every row or the next would cost too much. The result depends on nothing but the request.
SeriesReport simulate_series(const SeriesRequest& request);

}  // namespace pspm::simulation
