#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "runtime/simulation/series.hpp"

namespace pspm::simulation {

/// One run of a time series, which computes its rows as they are asked for and keeps them.
class Trial {
 public:
  Trial(const SeriesRequest& request, const SimulationOptions& options, int number);

  /// Computes the rows up to this one. False if the run fails before it.
  bool reach(std::size_t row, bool shows_progress);

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::span<const double> row(std::size_t index) const {
    return std::span(values_).subspan(index * width_, width_);
  }
  [[nodiscard]] const SimulationOptions& options() const { return options_; }
  [[nodiscard]] const std::optional<std::string>& failure() const { return failure_; }
  /// At the last row computed.
  Simulator& simulator() { return simulator_; }
  /// At a row that has been computed, and not before the one last asked for. If the run is past it,
  /// a second run follows.
  Simulator& at(std::size_t row);
  /// So far, in evaluations of one point.
  [[nodiscard]] double work() const;
  /// That of the whole run, judging by its part so far.
  [[nodiscard]] double projected_work() const;
  /// So far; 0 before the start.
  [[nodiscard]] double steps_per_interval() const;

 private:
  void start();
  void advance(double until, bool shows_progress);

  const SeriesRequest* request_;
  SimulationOptions options_;
  int number_;
  Simulator simulator_;
  std::optional<double> started_;
  std::size_t width_;
  std::size_t rows_ = 0;
  std::vector<double> values_;
  std::optional<std::string> failure_;
  std::unique_ptr<Trial> follower_;
};

}  // namespace pspm::simulation
