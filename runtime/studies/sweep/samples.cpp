#include "runtime/studies/sweep/samples.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pspm::sweep {
namespace {

/// A smaller bump than this share of a column's range would only blur the diagram.
constexpr double least_bump = 0.01;

/// The number of pulses in one period.
std::size_t pulses_in(const Trace& trace, const Verdict& verdict, std::size_t pulses_per_round) {
  if (!verdict.period) return pulses_per_round;
  const double round = trace.times.back() - trace.times[trace.size() - 1 - pulses_per_round];
  return pulses_per_round * static_cast<std::size_t>(std::lround(*verdict.period / round));
}

std::vector<Sample> last_samples(const Trace& trace, std::size_t count) {
  std::vector<Sample> samples;
  for (std::size_t at = trace.size() - std::min(count, trace.size()); at != trace.size(); ++at) {
    samples.push_back({trace.times[at], {}});
    for (const auto& column : trace.columns) samples.back().values.push_back(column[at]);
  }
  return samples;
}

std::vector<Point> turns_of(const Trace& trace, std::size_t column, const Verdict& verdict,
                            double noise) {
  const Summary summary = summarise(trace, column);
  std::vector<Point> turns = turning_points(
      trace, column, std::max(least_bump * summary.range(), noise * summary.magnitude() / 2));
  if (turns.empty()) return {{trace.times.back(), trace.columns[column].back()}};
  if (verdict.settled && verdict.period) {
    // Keep what follows the twin of the last turn, one period earlier.
    const double last = turns.back().time;
    const auto earlier = std::ranges::min_element(
        turns, {}, [&](const Point& turn) { return std::abs(last - *verdict.period - turn.time); });
    if (earlier + 1 != turns.end()) turns.erase(turns.begin(), earlier + 1);
  }
  turns.erase(turns.begin(),
              turns.end() - static_cast<std::ptrdiff_t>(std::min(turns.size(), max_samples)));
  return turns;
}

}  // namespace

Trace whole_periods(const Trace& trace, const Verdict& verdict, std::size_t pulses_per_round) {
  const double end = trace.times.back();
  if (trace.continuous) {
    if (!verdict.period) return trace;
    const double periods = std::floor((end - trace.times.front()) / *verdict.period);
    return trace.between(end - periods * *verdict.period, end);
  }
  const std::size_t extra = trace.size() % pulses_in(trace, verdict, pulses_per_round);
  return extra == 0 ? trace : trace.between(trace.times[extra - 1], end);
}

std::vector<Sample> samples_of(const Trace& trace, const Verdict& verdict,
                               const Criteria& criteria) {
  const bool repeats = verdict.settled && verdict.attractor != Attractor::irregular;
  if (!trace.continuous) {
    const std::size_t period = pulses_in(trace, verdict, criteria.pulses_per_round);
    return last_samples(trace, repeats ? std::min(period, max_samples) : max_samples);
  }
  if (repeats && !verdict.period) return last_samples(trace, 1);
  std::vector<Sample> samples;
  for (std::size_t column = 0; column != trace.columns.size(); ++column) {
    for (const Point& turn : turns_of(trace, column, verdict, criteria.noise)) {
      if (std::isnan(turn.value)) continue;
      samples.push_back(
          {turn.time, std::vector(trace.columns.size(), std::numeric_limits<double>::quiet_NaN())});
      samples.back().values[column] = turn.value;
    }
  }
  std::ranges::stable_sort(samples, {}, &Sample::time);
  return samples;
}

}  // namespace pspm::sweep
