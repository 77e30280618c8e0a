// How `System` weighs the error of a step.

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/simulation/system.hpp"

namespace pspm::simulation {
namespace {

/// Errors add up over steps, so one step gets this share of the tolerance.
constexpr double step_share = 0.1;
/// Steps no longer than a cohort interval are mostly far more accurate than their estimate.
constexpr double short_step_share = 0.4;
/// Below this, rounding would be mistaken for error.
constexpr double least_step_tolerance = 1e-14;
/// A variable this far below its largest size so far is held to an absolute accuracy.
constexpr double negligible_size = 1e-6;
/// A mortality that would take this much off a log density in one ordinary step is a pole, and
/// the density is followed ever more loosely.
constexpr double deadly_loss = 30;
/// An open cohort is a small part of its population, and lasts for few steps.
constexpr double open_slack = 100;
/// An open cohort that is hardly fed is measured against this share of the largest cohort.
constexpr double least_open_share = 1e-3;
constexpr double tiny = std::numeric_limits<double>::min() / least_step_tolerance;

double square(double value) { return value * value; }

/// One that starts from zero is measured by how far the step was meant to take it.
double scale(double start, double end, double end_rate, double planned_step) {
  return std::max(std::abs(start), std::abs(end)) +
         (start == 0 ? std::abs(end_rate) * planned_step : 0) + tiny;
}

}  // namespace

void System::aim(const Cohorts& cohorts, Block& block) const {
  const std::size_t count = cohorts.closed();
  // Cohorts with a duration sample a distribution, so their mean square error counts.
  const double sample_weight = 1 / static_cast<double>(count + 1);
  block.weights.resize(count);
  std::transform(cohorts.duration.data(), cohorts.duration.data() + count, block.weights.begin(),
                 [=](double duration) { return duration > 0 ? sample_weight : 1; });
  for (const std::size_t column : std::span(block.columns).subspan(1)) {
    const double* values = cohorts.values[column].data();
    double peak = block.peaks[column];
#pragma omp simd reduction(max : peak)
    for (std::size_t row = 0; row < count; ++row) peak = std::max(peak, std::abs(values[row]));
    block.peaks[column] = peak;
  }
  if (cohorts.open.empty()) return;

  const double* log_density = cohorts.log_density().data();
  double largest = weightless;
#pragma omp simd reduction(max : largest)
  for (std::size_t row = 0; row < count; ++row) largest = std::max(largest, log_density[row]);
  block.open_scales.clear();
  std::size_t index = block.first_open;
  for (const OpenCohort& open : cohorts.open) {
    const double growth = std::abs(start_rates_[index]) * train_->options.cohort_interval;
    block.open_scales.push_back(open.density + growth + (least_open_share * std::exp(largest)));
    index += open.moments.size() + 1;
  }
}

void System::aim(double size, double longest_step, bool test_error) {
  planned_step_ = size;
  longest_step_ = longest_step;
  test_error_ = test_error;
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    environment_peaks_[i] = std::max(environment_peaks_[i], std::abs(start_values_[i]));
  }
  for (std::size_t p = 0; p < blocks_.size(); ++p) aim(train_->populations[p], blocks_[p]);
}

double System::squared_error(const Cohorts& cohorts, const Block& block,
                             const double* error) const {
  const Frame& frame = train_->frame;
  const std::size_t count = cohorts.closed();
  const double* weights = block.weights.data();
  const double* loss = cohorts.rates[0].data();
  const double exposure = longest_step_ / deadly_loss;
  const double planned = planned_step_;
  error += block.first;
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t row = 0; row < count; ++row) {
    sum += weights[row] * square(error[row] / (1 + square(loss[row] * exposure)));
  }
  for (const std::size_t column : std::span(block.columns).subspan(1)) {
    error += count;
    const IndividualState& state = cohorts.model->states[column - 1];
    const double* start = cohorts.values[column].data();
    const double* end = frame[state.value];
    const double* rate = frame[state.rate];
    const double floor = negligible_size * block.peaks[column];
#pragma omp simd reduction(+ : sum)
    for (std::size_t row = 0; row < count; ++row) {
      const double size = scale(start[row], end[row], rate[row], planned) + floor;
      sum += weights[row] * square(error[row] / size);
    }
  }
  return sum;
}

double System::squared_open_error(const Cohorts& cohorts, const Block& block,
                                  const double* error) const {
  const Frame& frame = train_->frame;
  const Population& population = *cohorts.model;
  error += block.first_open;
  double sum = 0;
  for (std::size_t kind = 0; kind < cohorts.open.size(); ++kind) {
    const std::size_t row = cohorts.closed() + kind;
    const double density = block.open_scales[kind] + frame[population.factor][row] + tiny;
    sum += square(error[0] / density);
    for (std::size_t k = 1; k < population.states.size(); ++k) {
      // A state that starts from zero has no size yet to be measured by.
      const double size = std::abs(cohorts.open[kind].origin[k]);
      if (size > 0) sum += square(error[k + 1] / density / size);
    }
    error += population.states.size() + 1;
  }
  return sum / square(open_slack);
}

double System::norm(const double* error) {
  if (!test_error_) return 0;
  const Frame& frame = train_->frame;
  double sum = 0;
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    const EnvironmentState& state = train_->model->environment[moving_[i]];
    // One that stays zero may come back from any depth, so it keeps its relative accuracy.
    const double floor = state.stays_zero ? 0 : negligible_size * environment_peaks_[i];
    const double size =
        scale(start_values_[i], frame[state.value], frame[state.rate], planned_step_);
    sum += square(error[i] / (size + floor));
  }
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    sum += squared_error(train_->populations[p], blocks_[p], error) +
           squared_open_error(train_->populations[p], blocks_[p], error);
  }
  const double share = train_->options.cohort_interval > 0 ? short_step_share : step_share;
  return std::sqrt(sum) / std::max(share * train_->options.tolerance, least_step_tolerance);
}

}  // namespace pspm::simulation
