#include "runtime/sweep/calendar.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::sweep {
namespace {

/// Times that differ by this share of an interval differ only by rounding.
constexpr double rounding = 1e-9;
/// Intervals that take more repeats than this to meet again never do.
constexpr int most_repeats = 1000;

}  // namespace

Calendar::Calendar(const Frame& frame) {
  const auto add = [&](const Schedule& schedule) {
    const Times times{frame[schedule.interval], frame[schedule.first]};
    if (times.interval > 0 && std::isfinite(times.first)) schedules_.push_back(times);
  };
  for (const auto& pulse : frame.description().pulses) add(pulse.schedule);
  for (const auto& population : frame.description().populations) {
    for (const auto& pulse : population.pulses) add(pulse.schedule);
  }
}

double Calendar::pulses_between(double from, double to) const {
  double most = 0;
  for (const Times& times : schedules_) {
    const auto so_far = [&](double time) {
      return std::max(0.0, std::floor((time - times.first) / times.interval + rounding) + 1);
    };
    most = std::max(most, so_far(to) - so_far(from));
  }
  return most;
}

std::optional<double> Calendar::round(double longest) const {
  std::vector<double> intervals;
  for (const Times& times : schedules_) {
    if (times.interval <= longest * (1 + rounding)) intervals.push_back(times.interval);
  }
  if (intervals.empty()) return std::nullopt;
  for (int repeats = 1; repeats <= most_repeats; ++repeats) {
    const double length = repeats * std::ranges::max(intervals);
    if (length > longest * (1 + rounding)) break;
    if (std::ranges::all_of(intervals, [&](double interval) {
          return std::abs(std::remainder(length, interval)) <= rounding * interval;
        })) {
      return length;
    }
  }
  return std::nullopt;
}

std::size_t Calendar::pulses_per_round(std::span<const double> times) const {
  const auto length = round(times.back() - times.front());
  if (!length) return 1;
  const double from =
      times.back() - *length * (1 - rounding) + rounding * 1e-3 * std::abs(times.back());
  return std::max<std::size_t>(1, times.end() - std::ranges::upper_bound(times, from));
}

double Calendar::last_in_phase(double origin, double until) const {
  const auto length = round(until - origin);
  if (!length) return until;
  return std::min(until, origin + *length * std::floor((until - origin) / *length + rounding));
}

}  // namespace pspm::sweep
