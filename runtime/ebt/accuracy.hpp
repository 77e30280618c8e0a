#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "runtime/ebt/simulator.hpp"

namespace pspm {

/// The times of the rows: the multiples of `every` from `after` to `until`, and then `until`.
class RowTimes {
 public:
  RowTimes(double after, double until, double every);

  [[nodiscard]] std::size_t size() const { return multiples_ + (has_last_ ? 1 : 0); }
  /// 3 * 0.1 is 0.3 here.
  [[nodiscard]] double operator[](std::size_t row) const;
  [[nodiscard]] double every() const { return every_; }
  [[nodiscard]] double until() const { return until_; }

 private:
  double until_;
  double every_;
  double first_;
  std::size_t multiples_;
  bool has_last_;
};

struct SeriesRequest {
  ModelPtr model;
  Settings settings;
  RowTimes times;
  double tolerance = 1e-4;
  /// Fixes the interval, and with it the error: there is one run and no estimate.
  std::optional<double> cohort_interval{};
  /// The start for a cohort interval; if empty, the model's initial values.
  std::function<State(double)> start{};
  /// Gets each row once, in order, as soon as it is known to be accurate or cannot be bettered.
  std::function<void(std::size_t row, const std::vector<double>& columns, Simulator&)> on_row{};
  /// Gets the share done of the current run, and that run's number.
  std::function<void(double, int)> on_progress{};
};

struct SeriesReport {
  SimulationOptions options;  ///< Of the last run.
  int runs = 0;
  Effort effort;  ///< Of all runs.
  /// Where the tolerance was not reached.
  struct Shortfall {
    double error = 0;  ///< The largest relative error, as estimated.
    int column = 0;
    bool has_parted = false;  ///< Runs differ so much that they say nothing of the error.
    std::optional<double> accurate_until;  ///< The time of the last row that meets the tolerance.
  };
  std::optional<Shortfall> shortfall;
  /// Why the last run stopped before its end.
  std::optional<std::string> failure;
};

/// Simulates at ever finer resolutions until two runs agree well enough in every row, or the next
/// would cost too much. The result depends on nothing but the request.
SeriesReport simulate_series(const SeriesRequest& request);

/// The same resolution, `factor` times finer in the cohort interval.
SimulationOptions refined(const SimulationOptions& options, double factor);

}  // namespace pspm
