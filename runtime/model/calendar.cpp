#include "runtime/model/calendar.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/model/errors.hpp"

namespace pspm {
namespace {

/// A share of an interval that is far above rounding, and far below any intent.
constexpr double unintended = 1e-10;
/// The most pulses of one schedule in a period.
constexpr int most_pulses = 5000;

/// The least multiple of `a` that is one of `b` too.
std::optional<double> common_multiple(double a, double b) {
  for (int times = 1; times <= most_pulses && times * a / b < most_pulses + 1; ++times) {
    const double ratio = times * a / b;
    if (std::abs(ratio - std::round(ratio)) <= unintended * ratio) return times * a;
  }
  return std::nullopt;
}

/// Puts each interval in an exact ratio to the longest with which it nearly is in one.
void align_intervals(std::vector<Pulse>& pulses) {
  std::vector<Pulse*> by_interval;
  for (Pulse& pulse : pulses) by_interval.push_back(&pulse);
  std::ranges::stable_sort(by_interval, std::greater{}, &Pulse::interval);
  for (std::size_t i = 1; i < by_interval.size(); ++i) {
    double& interval = by_interval[i]->interval;
    for (std::size_t longer = 0; longer < i; ++longer) {
      const auto period = common_multiple(by_interval[longer]->interval, interval);
      if (!period) continue;
      const double exact = *period / std::round(*period / interval);
      if (!differ_by_rounding(exact, interval)) interval = exact;
      break;
    }
  }
}

}  // namespace

bool differ_by_rounding(double a, double b) {
  constexpr double rounding = 16 * std::numeric_limits<double>::epsilon();
  return std::abs(a - b) <= rounding * std::min(std::abs(a), std::abs(b));
}

Calendar::Calendar(const Frame& frame) {
  const auto add = [&](int population, const auto& pulses) {
    for (int index = 0; index < std::ssize(pulses); ++index) {
      const Schedule& schedule = pulses[index].schedule;
      const Pulse pulse{population, index, &schedule, frame[schedule.first],
                        frame[schedule.interval]};
      if (!(pulse.interval > 0) || !std::isfinite(pulse.interval + pulse.first)) {
        throw ComputationError(
            fmt::format("{}: pulses need an interval above 0, not 'every {} from {}'",
                        schedule.place.text(), pulse.interval, pulse.first));
      }
      pulses_.push_back(pulse);
    }
  };
  const Description& model = frame.description();
  add(-1, model.pulses);
  for (int p = 0; p < std::ssize(model.populations); ++p) add(p, model.populations[p].pulses);
  if (pulses_.empty()) return;
  align_intervals(pulses_);
  // A schedule such as `every 1e9 from 3` stands for one event, so its start is a scale too.
  slack_ = HUGE_VAL;
  for (const Pulse& pulse : pulses_) {
    slack_ =
        std::min({slack_, pulse.interval, pulse.first == 0 ? HUGE_VAL : std::abs(pulse.first)});
  }
  slack_ *= 10 * unintended;
}

bool Calendar::is_same_instant(double a, double b) const {
  return std::abs(a - b) <= slack_ || differ_by_rounding(a, b);
}

double Calendar::count(const Pulse& pulse, double time, bool inclusive) const {
  const double nearest = std::max(std::round((time - pulse.first) / pulse.interval), 0.0);
  const double then = pulse.time(nearest);
  return (is_same_instant(then, time) ? inclusive : then < time) ? nearest + 1 : nearest;
}

Rhythm Calendar::rhythm() const {
  if (pulses_.empty()) throw ComputationError("the model has no pulses, and so no period");
  Rhythm rhythm{.start = pulses_[0].first, .shortest = pulses_[0].interval};
  for (const Pulse& pulse : pulses_) {
    const auto period = common_multiple(rhythm.shortest, pulse.interval);
    if (!period) {
      throw ComputationError(fmt::format(
          "{}: pulses every {} and every {} do not repeat together within {} pulses, so no state "
          "repeats; simulate the model instead",
          pulse.schedule->place.text(), pulse.interval, rhythm.shortest, most_pulses));
    }
    rhythm = {.start = std::max(rhythm.start, pulse.first), .shortest = *period};
  }
  return rhythm;
}

std::optional<double> Calendar::period_within(double longest) const {
  std::optional<double> period;
  for (const Pulse& pulse : pulses_) {
    if (pulse.interval > longest + slack_) continue;
    period = common_multiple(period.value_or(pulse.interval), pulse.interval);
    if (!period || *period > longest + slack_) return std::nullopt;
  }
  return period;
}

}  // namespace pspm
