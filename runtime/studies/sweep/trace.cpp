#include "runtime/studies/sweep/trace.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pspm::sweep {
namespace {

/// start + slope * s + bend * s^2, with s from 0 to 1 across a piece.
struct Parabola {
  Parabola(const std::vector<double>& values, std::size_t first)
      : start(values[first]),
        bend(2 * ((values[first] - values[first + 1]) + (values[first + 2] - values[first + 1]))),
        slope(values[first + 2] - start - bend) {}

  [[nodiscard]] double at(double s) const { return start + s * (slope + s * bend); }

  double start;
  double bend;
  double slope;
};

std::vector<double> sample_at(const Trace& trace, std::size_t sample) {
  std::vector<double> values;
  values.reserve(trace.columns.size());
  for (const auto& column : trace.columns) values.push_back(column[sample]);
  return values;
}

Trace empty_like(const Trace& trace) {
  return {trace.continuous, {}, std::vector<std::vector<double>>(trace.columns.size())};
}

}  // namespace

void Trace::add(double time, std::span<const double> values) {
  times.push_back(time);
  columns.resize(values.size());
  for (std::size_t column = 0; column != values.size(); ++column) {
    columns[column].push_back(values[column]);
  }
}

double Trace::weight(std::size_t sample) const {
  if (!continuous) return 1;
  const std::size_t first = sample - sample % 3;
  return (times[first + 2] - times[first]) * (sample == first + 1 ? 4 : 1) / 6;
}

std::size_t Trace::piece_at(double time) const {
  const std::size_t after = std::ranges::upper_bound(times, time) - times.begin();
  return std::min(after, size() - 1) / 3 * 3;
}

std::vector<double> Trace::within(std::size_t first, double time) const {
  const double s = (time - times[first]) / (times[first + 2] - times[first]);
  std::vector<double> values;
  values.reserve(columns.size());
  for (const auto& column : columns) values.push_back(Parabola(column, first).at(s));
  return values;
}

Trace Trace::between(double from, double to) const {
  Trace part = empty_like(*this);
  for (std::size_t at = 0; at < size(); at += continuous ? 3 : 1) {
    if (!continuous) {
      if (times[at] > from && times[at] <= to) part.add(times[at], sample_at(*this, at));
      continue;
    }
    const double start = std::max(from, times[at]);
    const double end = std::min(to, times[at + 2]);
    if (start >= end) continue;
    for (const double time : {start, (start + end) / 2, end}) part.add(time, within(at, time));
  }
  return part;
}

Trace Trace::last(double share) const {
  return between(std::lerp(times.back(), times.front(), share), times.back());
}

Trace Trace::thinned(std::size_t stride) const {
  Trace part = empty_like(*this);
  for (std::size_t at = (size() - 1) % stride; at < size(); at += stride) {
    part.add(times[at], sample_at(*this, at));
  }
  return part;
}

double Summary::magnitude() const { return std::max(std::abs(min), std::abs(max)); }

std::vector<Point> outline(const Trace& trace, std::size_t column) {
  const auto& values = trace.columns[column];
  std::vector<Point> points;
  points.reserve(trace.size());
  for (std::size_t at = 0; at != trace.size(); ++at) {
    Point point{trace.times[at], values[at]};
    if (trace.continuous && at % 3 == 1) {
      const Parabola parabola(values, at - 1);
      if (const double s = -parabola.slope / (2 * parabola.bend); s > 0 && s < 1) {
        point = {std::lerp(trace.times[at - 1], trace.times[at + 1], s), parabola.at(s)};
        // A density that falls by decades within a piece does not pass through zero.
        if (point.value < 0 && std::min({values[at - 1], values[at], values[at + 1]}) >= 0) {
          point.value = values[at];
        }
      }
    }
    if (!std::isnan(point.value)) points.push_back(point);
  }
  return points;
}

Summary summarise(const Trace& trace, std::size_t column) {
  constexpr double none = std::numeric_limits<double>::quiet_NaN();
  const std::vector<Point> points = outline(trace, column);
  if (points.empty()) return {none, none, none};
  const auto [low, high] = std::ranges::minmax(points, {}, &Point::value);
  double sum = 0;
  double weights = 0;
  for (std::size_t at = 0; at != trace.size(); ++at) {
    const double value = trace.columns[column][at];
    if (std::isnan(value)) continue;
    sum += trace.weight(at) * (value - low.value);
    weights += trace.weight(at);
  }
  return {low.value, std::min(low.value + sum / weights, high.value), high.value};
}

std::vector<Point> turning_points(const Trace& trace, std::size_t column, double ripple) {
  const std::vector<Point> points = outline(trace, column);
  std::vector<Point> turns;
  if (points.empty()) return turns;
  Point low = points.front();
  Point high = low;
  int direction = 0;
  for (const Point& point : points) {
    if (point.value > high.value) high = point;
    if (point.value < low.value) low = point;
    if (direction >= 0 && point.value < high.value - ripple) {
      if (direction != 0) turns.push_back(high);
      direction = -1;
      low = point;
    } else if (direction <= 0 && point.value > low.value + ripple) {
      if (direction != 0) turns.push_back(low);
      direction = 1;
      high = point;
    }
  }
  return turns;
}

}  // namespace pspm::sweep
