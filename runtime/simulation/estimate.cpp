#include "runtime/simulation/estimate.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/numerics/extrapolation.hpp"

namespace pspm::simulation {
namespace {

/// Errors are taken to be this much larger than the difference of two runs suggests.
constexpr double caution = 2;
/// Less will do where the order is mostly higher than is believed.
constexpr double caution_with_margin = 1.25;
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

/// How many times finer one run is than another: in its cohort interval, or else in the root of its
/// tolerance. Errors fall at least in proportion to it.
double refinement(const Trial& coarse, const Trial& fine) {
  const double intervals = coarse.options().cohort_interval / fine.options().cohort_interval;
  return intervals > 0
             ? intervals
             : std::pow(coarse.options().tolerance / fine.options().tolerance, step_convergence);
}

void note_error(Estimate& estimate, std::size_t column, double error, double difference) {
  if (!(error > estimate.error)) return;
  estimate.error = error;
  estimate.difference = difference;
  estimate.column = static_cast<int>(column);
}

/// One value of three runs, from fine to coarse, and how many times finer each is than the next.
struct Sequence {
  double fine, middle, coarse;
  double ratio, earlier_ratio;

  /// Errors fall with the third or fourth power of the interval, but erratically, so no more than
  /// the second is believed; and less if the runs show less. Two may agree by chance, so the pair
  /// before has a say too.
  [[nodiscard]] double error(int order) const {
    const double last = std::abs(fine - middle);
    const double earlier = std::abs(middle - coarse);
    const double power = std::clamp(std::log(earlier / last) / std::log(earlier_ratio), 1.0, 2.0);
    const double own = last / (std::pow(ratio, std::isnan(power) ? 2 : power) - 1);
    return std::max(own, second_opinion * earlier / ((earlier_ratio * earlier_ratio) - 1) /
                             std::pow(ratio, order));
  }
};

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
  const int order = order_of(request.model->description());
  const double ratio = refinement(coarse, fine);
  const bool may_extrapolate = coarsest != nullptr && order == 2 && request.may_extrapolate;
  Estimate plain{.values = {fine.row(row).begin(), fine.row(row).end()},
                 .sizes = std::vector<double>(fine.row(row).size(), INFINITY)};
  Estimate extrapolated = plain;
  extrapolated.is_extrapolated = true;
  for (std::size_t column = 0; column < plain.values.size(); ++column) {
    const double value = plain.values[column];
    const double rough = coarse.row(row)[column];
    const double size = std::max({std::abs(value), std::abs(rough), underflow,
                                  least_relative_size * size_around(coarse, row, column, reach)});
    if (std::isnan(size)) continue;
    plain.sizes[column] = extrapolated.sizes[column] = size;
    const double difference = std::abs(value - rough) / size;
    if (!(difference > rounding)) continue;
    double error = difference;
    if (difference < parted && ratio > 1) {
      error = caution * difference / (ratio - 1);
      if (coarsest != nullptr && std::isfinite(coarsest->row(row)[column])) {
        const Sequence runs{value, rough, coarsest->row(row)[column], ratio,
                            refinement(*coarsest, coarse)};
        error = std::min((order == 2 ? caution : caution_with_margin) * runs.error(order) / size,
                         parted);
      }
    }
    note_error(plain, column, error, difference);
    if (!may_extrapolate) continue;

    const double gain = ratio * ratio;
    const double correction = -remaining_error(rough, value, gain);
    const double before =
        extrapolate(coarsest->row(row)[column], rough, std::pow(refinement(*coarsest, coarse), 2));
    if (std::abs(correction) < parted * std::abs(value) && std::isfinite(before)) {
      extrapolated.values[column] += correction;
      const double change = std::abs(value + correction - before) / size;
      error = std::max(change / std::pow(gain, leftover_convergence), error / most_gain);
    }
    note_error(extrapolated, column, error, difference);
  }
  return may_extrapolate && extrapolated.error < plain.error ? extrapolated : plain;
}

}  // namespace pspm::simulation
