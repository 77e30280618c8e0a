#include "runtime/simulation/estimate.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/numerics/extrapolation.hpp"

namespace pspm::simulation {
namespace {

/// Errors are taken to be this much larger than the difference of two runs suggests.
constexpr double caution = 2;
/// What the two coarser runs say of the finest one's error counts this much: they are further from
/// it, but unlikely to agree by chance in the same row.
constexpr double second_opinion = 0.5;
/// With kinks in the rates, the error of steps falls only with about this power of their tolerance.
constexpr double step_convergence = 0.5;
/// What extrapolation leaves is erratic, and is believed to fall only with this power of the error.
constexpr double leftover_convergence = 0.25;
/// Extrapolation is not believed to gain more than this, since two may agree by chance.
constexpr double most_gain = 30;
/// A value below this share of those in the rows around it is measured against that.
constexpr double least_relative_size = 0.3;
/// Those rows reach one part in so many of all to each side, and so many of them are looked at.
constexpr std::size_t rows_per_surroundings = 50;
constexpr std::size_t surrounding_samples = 8;
/// Differences below this share of a value are rounding, and values below the other underflow.
constexpr double rounding = 1e-13;
constexpr double underflow = 1e-280;

double size_around(const Trial& trial, std::size_t row, std::size_t column, std::size_t reach) {
  const std::size_t stride = ((reach - 1) / surrounding_samples) + 1;
  const std::size_t last = std::min(row + reach, trial.rows() - 1);
  double size = 0;
  for (std::size_t other = row - std::min(row, reach); other <= last; other += stride) {
    size = std::max(size, std::abs(trial.row(other)[column]));
  }
  return size;
}

double error_ratio(const Trial& coarse, const Trial& fine) {
  const double intervals = coarse.options().cohort_interval / fine.options().cohort_interval;
  return intervals > 0
             ? intervals * intervals
             : std::pow(coarse.options().tolerance / fine.options().tolerance, step_convergence);
}

void note_error(Estimate& estimate, std::size_t column, double error) {
  if (!(error > estimate.error)) return;
  estimate.error = error;
  estimate.column = static_cast<int>(column);
}

}  // namespace

double Estimate::distance_to(const Estimate& other) const {
  double distance = 0;
  for (std::size_t column = 0; column < values.size(); ++column) {
    distance = std::max(distance, std::abs(values[column] - other.values[column]) / sizes[column]);
  }
  return distance;
}

std::size_t surrounding_rows(std::size_t rows) { return (rows / rows_per_surroundings) + 1; }

Estimate estimate_row(const SeriesRequest& request, std::size_t row, const Trial& fine,
                      const Trial& coarse, const Trial* coarsest) {
  const std::size_t reach = surrounding_rows(request.times.size());
  const double ratio = error_ratio(coarse, fine);
  Estimate plain{.values = {fine.row(row).begin(), fine.row(row).end()},
                 .sizes = std::vector<double>(fine.row(row).size(), INFINITY)};
  Estimate extrapolated = plain;
  extrapolated.is_extrapolated = true;
  for (std::size_t column = 0; column < plain.values.size(); ++column) {
    // The edge of a distribution may be anywhere in a cohort, so it would ask for ever more.
    if (fine.options().cohort_interval > 0 &&
        request.model->description().columns[column].is_extreme) {
      continue;
    }
    const double value = plain.values[column];
    const double rough = coarse.row(row)[column];
    const double size = std::max({std::abs(value), std::abs(rough), underflow,
                                  least_relative_size * size_around(coarse, row, column, reach)});
    plain.sizes[column] = extrapolated.sizes[column] = size;
    const double difference = std::abs(value - rough) / size;
    if (!(difference > rounding)) continue;
    const double error = difference > parted ? difference : caution * difference / (ratio - 1);
    note_error(plain, column, error);
    if (coarsest == nullptr) continue;

    const double correction = -remaining_error(rough, value, ratio);
    const double rough_ratio = error_ratio(*coarsest, coarse);
    const double before = extrapolate(coarsest->row(row)[column], rough, rough_ratio);
    if (difference < parted) {
      note_error(plain, column,
                 second_opinion * std::min(std::abs(before - rough) / size / ratio, parted));
    }
    if (std::abs(correction) < parted * std::abs(value) && std::isfinite(before)) {
      extrapolated.values[column] += correction;
      const double change = std::abs(value + correction - before) / size;
      note_error(extrapolated, column,
                 std::max(change / std::pow(ratio, leftover_convergence), error / most_gain));
    } else {
      note_error(extrapolated, column, error);
    }
  }
  return coarsest != nullptr && extrapolated.error < plain.error ? extrapolated : plain;
}

}  // namespace pspm::simulation
