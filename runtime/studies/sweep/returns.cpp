#include "runtime/studies/sweep/returns.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::sweep {
namespace {

/// A crossing counts once the column has been this share of the way from its mean to its minimum.
constexpr double arming_depth = 0.3;

double distance(const std::vector<double>& a, const std::vector<double>& b) {
  double largest = 0;
  for (std::size_t at = 0; at != a.size(); ++at)
    largest = std::fmax(largest, std::abs(a[at] - b[at]));
  return largest;
}

/// When a column, which is at `level` or above at `above`, got there in the piece around that time.
std::pair<std::size_t, double> crossing(const Trace& trace, std::size_t column, double level,
                                        double below, double above) {
  const std::size_t piece = trace.piece_at(below);
  for (double middle = (below + above) / 2; below < middle && middle < above;
       middle = (below + above) / 2) {
    (trace.within(piece, middle)[column] < level ? below : above) = middle;
  }
  return {piece, above};
}

}  // namespace

double Returns::spread(std::size_t lag, std::size_t first, std::size_t end, double enough) const {
  double largest = 0;
  for (std::size_t at = first; at + lag < end && largest <= enough; ++at) {
    largest = std::max(largest, distance(points[at], points[at + (end - 1 - at) / lag * lag]));
  }
  return largest;
}

double Returns::last_mismatch(std::size_t lag) const {
  return spread(lag, size() - 2 * lag, size(), HUGE_VAL);
}

Returns pulse_returns(const Trace& trace, std::span<const Witness> witnesses) {
  Returns returns{trace.times, std::vector<std::vector<double>>(trace.size())};
  for (std::size_t at = 0; at != trace.size(); ++at) {
    for (const Witness& witness : witnesses) {
      returns.points[at].push_back(trace.columns[witness.column][at] / witness.summary.magnitude());
    }
  }
  return returns;
}

Returns section(const Trace& trace, const Witness& lead, std::span<const Witness> witnesses) {
  const double level = lead.summary.mean;
  const double armed_below = std::lerp(level, lead.summary.min, arming_depth);
  const double magnitude = lead.summary.magnitude();
  Returns returns;
  std::optional<double> last_crossing;
  double last_time = 0;
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  for (const Point& point : outline(trace, lead.column)) {
    if (low < armed_below && point.value >= level) {
      const auto [piece, time] = crossing(trace, lead.column, level, last_time, point.time);
      if (last_crossing) {
        const std::vector<double> values = trace.within(piece, time);
        std::vector<double> state{time - *last_crossing, low / magnitude, high / magnitude};
        for (const Witness& witness : witnesses) {
          state.push_back(values[witness.column] / witness.summary.magnitude());
        }
        returns.times.push_back(time);
        returns.points.push_back(std::move(state));
      }
      last_crossing = time;
      low = high = level;
    }
    low = std::min(low, point.value);
    high = std::max(high, point.value);
    last_time = point.time;
  }
  // The smaller an oscillation, the more an error in the column moves its crossings.
  double longest = 0;
  for (const auto& point : returns.points) longest = std::max(longest, point[0]);
  for (auto& point : returns.points) point[0] *= lead.amplitude() / longest;
  return returns;
}

}  // namespace pspm::sweep
