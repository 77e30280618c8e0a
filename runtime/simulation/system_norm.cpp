// How `System` weighs the error of a step.

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>

#include "runtime/simulation/branchless.hpp"
#include "runtime/simulation/system.hpp"

namespace pspm::simulation {
namespace {

/// Errors add up over steps, so one step gets this share of the tolerance.
constexpr double step_share = 0.1;
/// Steps no longer than a cohort interval are mostly far more accurate than their estimate.
constexpr double short_step_share = 0.6;
/// Below this, rounding would be mistaken for error.
constexpr double least_step_tolerance = 1e-14;
/// An error below this share of a variable's largest size so far may be rounding in its rate.
constexpr double rounding = 1e-15;
/// It is taken for that if the variable changes by less than this share in the step, or its sign.
constexpr double slow_change = 0.1;
/// On its way through zero, a variable is measured against this share of its size lately,
constexpr double recent_share = 1e-3;
/// which fades by this factor in each step.
constexpr double fading = 0.5;
/// A variable that begins a step below this share of its end starts from zero.
constexpr double from_nothing = 1e-3;
/// A state that is born as zero is measured against at least this share of its mean.
constexpr double least_share_of_mean = 0.03;
/// A mortality that would take this much off a log density in one ordinary step is a pole, and
/// the density is followed ever more loosely.
constexpr double deadly_loss = 30;
constexpr double tiny = std::numeric_limits<double>::min() / least_step_tolerance;

double square(double value) { return value * value; }

/// However far a variable has fallen, it may come back, so it keeps its relative accuracy. One that
/// starts from zero is measured by how far the step was meant to take it.
double relative_error(double error, double start, double end, double travel, double floor,
                      double peak) {
  const double size = std::max(std::abs(start), std::abs(end)) +
                      (std::abs(start) <= from_nothing * std::abs(end) ? std::abs(travel) : 0) +
                      floor + tiny;
  const bool is_fast = all(start * end > 0, std::abs(end - start) > slow_change * size);
  return all(std::abs(error) < rounding * peak, !is_fast) ? 0 : error / size;
}

}  // namespace

double System::step_tolerance() const {
  const double share = train_->options.cohort_interval > 0 ? short_step_share : step_share;
  return std::max(share * train_->options.tolerance, least_step_tolerance);
}

void System::aim(const Cohorts& cohorts, Block& block) {
  const double* worth = cohorts.worth.data();
  for (const std::size_t column : std::span(block.columns).subspan(1)) {
    const double* values = cohorts.values[column].data();
    double peak = block.peaks[column];
    double least = std::numeric_limits<double>::infinity();
    double sum = 0;
    double count = tiny;
#pragma omp simd reduction(max : peak) reduction(min : least) reduction(+ : sum, count)
    for (std::size_t row = 0; row < block.rows; ++row) {
      peak = std::max(peak, std::abs(values[row]));
      least = std::min(least, values[row]);
      sum += worth[row] * std::abs(values[row]);
      count += worth[row];
    }
    block.peaks[column] = peak;
    block.floors[column] =
        least <= 0 && cohorts.has_segments() ? least_share_of_mean * sum / count : 0;
  }
}

void System::aim(double size, double longest_step) {
  train_->usual_step = planned_step_ = size;
  longest_step_ = longest_step;
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    environment_peaks_[i] = std::max(environment_peaks_[i], std::abs(step_.start[i]));
    recent_peaks_[i] = std::max(fading * recent_peaks_[i], std::abs(step_.start[i]));
  }
  for (std::size_t p = 0; p < blocks_.size(); ++p) aim(train_->populations[p], blocks_[p]);
}

double System::squared_error(const Cohorts& cohorts, const Block& block, const double* error,
                             const double* values, const double* rates) const {
  const double* worth = cohorts.worth.data();
  const double* start = step_.start.data();
  const double planned = planned_step_;
  const double exposure = longest_step_ / deadly_loss;
  double squares = 0;
  for (std::size_t k = 0; k < block.columns.size(); ++k) {
    const std::size_t first = block.first + (k * block.rows);
    const double floor = block.floors[block.columns[k]];
    const double peak = block.peaks[block.columns[k]];
    // Errors of like sign in the samples of a distribution add up, which their squares do not show.
    double sum = 0;
    const auto add_up = [&](auto relative) {
      double own_squares = 0;
      double own_sum = 0;
#pragma omp simd reduction(+ : own_squares, own_sum)
      for (std::size_t row = 0; row < block.rows; ++row) {
        const double weighed = worth[row] * relative(first + row);
        own_squares += weighed * weighed;
        own_sum += worth[row] < 1 ? weighed : 0;
      }
      squares += own_squares;
      sum = own_sum;
    };
    if (k == 0) {
      const double* loss = step_.start_rates.data();
      add_up([=](std::size_t i) { return error[i] / (1 + square(loss[i] * exposure)); });
    } else {
      add_up([=](std::size_t i) {
        return relative_error(error[i], start[i], values[i], rates[i] * planned, floor, peak);
      });
    }
    squares += square(sum);
  }
  for (std::size_t kind = 0; cohorts.is_open && kind < cohorts.sources.size(); ++kind) {
    const std::size_t i = block.first_moment + (kind * cohorts.sources[kind].moments.size());
    const double births = std::abs(values[i]) + (std::abs(rates[i]) * train_->interval);
    squares += square(error[i] / (cohorts.total + births + tiny));
  }
  return squares;
}

double System::norm(const Values& error, const Values& values, const Values& rates) const {
  double squares = 0;
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    // One that stays zero never passes through it.
    const bool stays_zero = train_->model->environment[moving_[i]].stays_zero;
    double floor = step_.start[i] * values[i] > 0 ? 0 : recent_share * recent_peaks_[i];
    // One that slides along zero has no size of its own.
    if (!pushes_.empty()) floor += recent_share * pushes_[i] * planned_step_;
    squares += square(relative_error(error[i], step_.start[i], values[i], rates[i] * planned_step_,
                                     floor, stays_zero ? 0 : environment_peaks_[i]));
  }
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    squares += squared_error(train_->populations[p], blocks_[p], error.data(), values.data(),
                             rates.data());
  }
  return std::sqrt(squares) / step_tolerance();
}

}  // namespace pspm::simulation
