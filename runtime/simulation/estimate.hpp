#pragma once

#include <vector>

#include "runtime/simulation/trial.hpp"

namespace pspm::simulation {

/// Runs that differ by this much have parted ways, as in chaos, and say nothing of the error.
inline constexpr double parted = 0.1;

/// The best values of one row, and their largest relative error.
struct Estimate {
  std::vector<double> values;
  std::vector<double> sizes;  ///< What errors are relative to; infinity where they are not judged.
  double error = 0;
  double difference = 0;  ///< Between the two finest runs, in that column.
  int column = 0;
  bool is_extrapolated = false;

  [[nodiscard]] double distance_to(const Estimate& other) const;
};

/// How many rows to each side give a small value the size that it is measured against.
std::size_t surrounding_rows(std::size_t rows);

/// Compares runs that have all reached the row. Where errors are of second order in the cohort
/// interval and there is a `coarsest` run, it extrapolates if that promises a smaller error.
Estimate estimate_row(const SeriesRequest& request, std::size_t row, const Trial& fine,
                      const Trial& coarse, const Trial* coarsest);

}  // namespace pspm::simulation
