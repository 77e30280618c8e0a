#include "runtime/simulation/resolutions.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/simulation/time_scale.hpp"

namespace pspm::simulation {
namespace {

/// The first run has a tolerance at most this many times the one asked for.
constexpr double first_slack = 50;
/// With more steps than this in a cohort interval, the tolerance is ahead of the interval. Once it
/// is below the one asked for, it then falls only with this power of the interval.
constexpr double held_back = 1.5;
constexpr double held_back_power = 1.25;
/// Its interval is at most so many times the time to the first row. If that shortens it, which it
/// does by no more than the second number, its tolerance is at most the third times the one asked
/// for.
constexpr double rows_in_first_interval = 4;
constexpr double most_shortening = 64;
constexpr double shortened_slack = 16;
/// A cohort interval is shortened by up to this factor to make rows fall on cohort boundaries.
constexpr double most_alignment = 1.35;

}  // namespace

Resolutions::Resolutions(const SeriesRequest& request) : request_(&request) {
  const double until = request.times.until();
  std::optional<State> start;
  if (request.start) start = request.start(std::max(until, 1.0) / 100);
  const double duration = until - (start ? start->time : 0);
  coarsest_ = coarsest_options(request.model, request.settings, start ? &*start : nullptr,
                               duration > 0 ? duration : 1);
  // The first run is only a third opinion.
  coarsest_.cohort_interval *= 2;
  // Runs whose first interval is not over by the first row would agree there, right or wrong.
  const double begin = start ? start->time : 0;
  const std::size_t first_row = request.times[0] > begin ? 0 : 1;
  const double longest = first_row < request.times.size()
                             ? rows_in_first_interval * (request.times[first_row] - begin)
                             : HUGE_VAL;
  if (longest < coarsest_.cohort_interval) {
    coarsest_.cohort_interval = std::max(longest, coarsest_.cohort_interval / most_shortening);
    coarsest_.tolerance = std::min(coarsest_.tolerance, shortened_slack * request.tolerance);
  }
  // Halving this again and again keeps the rows on cohort boundaries.
  const double every = request.times.every();
  const double ratio = coarsest_.cohort_interval / every;
  coarsest_.cohort_interval =
      ratio > 1 ? every * std::exp2(std::round(std::log2(ratio))) : every / std::round(1 / ratio);
  // Extrapolation does not take out the errors of steps and thinning, so they start out small.
  const double slack = order_of(request.model->description()) == 2 ? 4 : first_slack;
  coarsest_.tolerance = std::min(coarsest_.tolerance, slack * request.tolerance);
}

SimulationOptions Resolutions::at_interval(double interval) const {
  constexpr double slack = 1e-9;
  const double every = request_->times.every();
  const double aligned = every > interval ? every / std::ceil((every / interval) - slack)
                                          : every * std::floor((interval / every) + slack);
  if (interval < most_alignment * aligned) interval = aligned;
  SimulationOptions options =
      refined(request_->model->description(), coarsest_, coarsest_.cohort_interval / interval);
  options.cohort_interval = interval;
  return options;
}

SimulationOptions Resolutions::first() const {
  const auto& least = request_->coarsest;
  if (!least) return at_interval(coarsest_.cohort_interval);
  SimulationOptions options = at_interval(4 * least->cohort_interval);
  options.tolerance = refined(request_->model->description(), *least, 0.25).tolerance;
  return options;
}

SimulationOptions Resolutions::after(const Trial& run, double factor) const {
  const SimulationOptions& last = run.options();
  SimulationOptions next = at_interval(last.cohort_interval / factor);
  const bool is_ahead =
      run.steps_per_interval() > held_back && last.tolerance < request_->tolerance;
  const double power = is_ahead ? held_back_power : order_of(request_->model->description());
  next.tolerance = last.tolerance * std::pow(next.cohort_interval / last.cohort_interval, power);
  return next;
}

}  // namespace pspm::simulation
