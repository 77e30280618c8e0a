#include "runtime/studies/sweep/envelope.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace pspm::sweep {
namespace {

/// A smaller relative change over all windows may come from where they cut the oscillation.
constexpr double least_change = 1e-3;

/// In an even trend, each relative step is within this factor of the one before.
constexpr double unevenness = 1.5;

double size_in_window(const Trace& trace, std::size_t column, std::size_t window, bool centred) {
  const double length = (trace.times.back() - trace.times.front()) / 4;
  const double from = trace.times.front() + length * static_cast<double>(window) / 2;
  const std::size_t first = std::ranges::lower_bound(trace.times, from) - trace.times.begin();
  const std::size_t end =
      std::ranges::upper_bound(trace.times, from + length) - trace.times.begin();
  const auto& values = trace.columns[column];

  std::vector<double> weights;
  double total = 0;
  double sum = 0;
  double largest = std::numeric_limits<double>::min();  // Squares of 1e-200 would vanish.
  for (std::size_t at = first; at < end; ++at) {
    const double taper = std::sin(std::numbers::pi * (trace.times[at] - from) / length);
    weights.push_back(trace.weight(at) * taper * taper);
    total += weights.back();
    sum += weights.back() * values[at];
    largest = std::max(largest, std::abs(values[at]));
  }
  const double centre = centred ? sum / total : 0;
  double squares = 0;
  for (std::size_t at = first; at < end; ++at) {
    squares += weights[at - first] * std::pow((values[at] - centre) / largest, 2);
  }
  return largest * std::sqrt(squares / total);
}

Envelope sizes(const Trace& trace, std::size_t column, bool centred) {
  Envelope envelope{};
  for (std::size_t window = 0; window != envelope.size(); ++window) {
    envelope[window] = size_in_window(trace, column, window, centred);
  }
  return envelope;
}

}  // namespace

Envelope levels(const Trace& trace, std::size_t column) { return sizes(trace, column, false); }
Envelope swings(const Trace& trace, std::size_t column) { return sizes(trace, column, true); }

Envelope swings(const std::vector<Point>& turns) {
  // Peaks and troughs shrink at different rates, so a swing is a rise and a fall together.
  const auto swing = [&](std::size_t at) {
    return std::abs(turns[at].value - 2 * turns[at + 1].value + turns[at + 2].value);
  };
  Envelope envelope{};
  for (std::size_t window = 0; window != envelope.size(); ++window) {
    const double place = static_cast<double>(window * (turns.size() - 3)) / (envelope.size() - 1.0);
    const std::size_t at = std::min(static_cast<std::size_t>(place), turns.size() - 4);
    envelope[window] =
        swing(at) * std::pow(swing(at + 1) / swing(at), place - static_cast<double>(at));
  }
  return envelope;
}

std::optional<Trend> trend_of(const Envelope& envelope) {
  if (!(std::abs(std::log(envelope.back() / envelope.front())) > least_change)) return std::nullopt;
  for (std::size_t at = 2; at != envelope.size(); ++at) {
    const double ratio =
        std::log(envelope[at] / envelope[at - 1]) / std::log(envelope[at - 1] / envelope[at - 2]);
    const bool even = ratio < unevenness && ratio > 1 / unevenness;
    if (!even) return std::nullopt;
  }
  const double early = std::abs(envelope[3] - envelope[0]) / envelope[6];
  const double late = std::abs(envelope[6] - envelope[3]) / envelope[6];
  return Trend{envelope[6]<envelope[0], early> late ? late * (late / (early - late)) : HUGE_VAL};
}

}  // namespace pspm::sweep
