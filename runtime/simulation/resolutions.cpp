#include "runtime/simulation/resolutions.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/simulation/time_scale.hpp"

namespace pspm::simulation {
namespace {

/// The first run has a tolerance at most this many times the one asked for.
constexpr double first_slack = 4;
/// A cohort interval is shortened by up to this factor to make rows fall on cohort boundaries.
constexpr double most_alignment = 1.35;
/// With more steps than this in a cohort interval, the tolerance sets their size. Their error is
/// then to match, and the tolerance falls with this power of the interval.
constexpr double held_back = 1.25;
constexpr double held_back_power = 1.25;

}  // namespace

Resolutions::Resolutions(const SeriesRequest& request) : request_(&request) {
  const double until = request.times.until();
  std::optional<State> start;
  if (request.start) start = request.start(std::max(until, 1.0) / 100);
  const double duration = until - (start ? start->time : 0);
  coarsest_ = coarsest_options(request.model, request.settings, start ? &*start : nullptr,
                               duration > 0 ? duration : 1);
  // Halving this again and again keeps the rows on cohort boundaries.
  const double every = request.times.every();
  const double ratio = coarsest_.cohort_interval / every;
  coarsest_.cohort_interval =
      ratio > 1 ? every * std::exp2(std::round(std::log2(ratio))) : every / std::round(1 / ratio);
}

SimulationOptions Resolutions::at_interval(double interval) const {
  constexpr double slack = 1e-9;
  const double every = request_->times.every();
  const double aligned = every > interval ? every / std::ceil((every / interval) - slack)
                                          : every * std::floor((interval / every) + slack);
  if (interval < most_alignment * aligned) interval = aligned;
  // Extrapolation does not take out the errors of steps and merging, so they start out small.
  const double share = interval / coarsest_.cohort_interval;
  return {
      .tolerance = share * std::min(coarsest_.tolerance * share, first_slack * request_->tolerance),
      .cohort_interval = interval};
}

SimulationOptions Resolutions::first() const {
  const auto& least = request_->coarsest;
  return at_interval(least ? 4 * least->cohort_interval : coarsest_.cohort_interval);
}

SimulationOptions Resolutions::after(const Trial& run, double factor) const {
  const SimulationOptions& last = run.options();
  SimulationOptions next = at_interval(last.cohort_interval / factor);
  const double power = run.steps_per_interval() > held_back ? held_back_power : 1;
  next.tolerance =
      std::min(next.tolerance,
               last.tolerance * std::pow(next.cohort_interval / last.cohort_interval, power));
  return next;
}

}  // namespace pspm::simulation
