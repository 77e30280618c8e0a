#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace pspm::sweep {

/// The state columns of one run over a span of time.
///
/// A continuous trace is a row of pieces of three samples each: start, middle and end. Within a
/// piece a column is the parabola through them, and between pieces it may jump. Any other trace
/// has one sample for each pulse. NaN is an output over nobody.
struct Trace {
  bool continuous = false;
  std::vector<double> times;
  std::vector<std::vector<double>> columns;

  void add(double time, std::span<const double> values);
  [[nodiscard]] std::size_t size() const { return times.size(); }
  /// A sample's weight in a mean over time: Simpson's rule, or 1 for each pulse.
  [[nodiscard]] double weight(std::size_t sample) const;
  /// The first sample of the piece around a time; of the later one, where two meet.
  [[nodiscard]] std::size_t piece_at(double time) const;
  /// The columns at a time within the piece that begins with sample `first`.
  [[nodiscard]] std::vector<double> within(std::size_t first, double time) const;

  /// The part between two times; of pulses, those after `from` up to `to`.
  [[nodiscard]] Trace between(double from, double to) const;
  /// The last part: 0.25 for a quarter.
  [[nodiscard]] Trace last(double share) const;
  /// Every so many samples, ending with the last.
  [[nodiscard]] Trace thinned(std::size_t stride) const;
};

/// All NaN if the column never has a value.
struct Summary {
  double min = 0;
  double mean = 0;
  double max = 0;

  [[nodiscard]] double range() const { return max - min; }
  [[nodiscard]] double magnitude() const;
};

Summary summarise(const Trace& trace, std::size_t column);

struct Point {
  double time = 0;
  double value = 0;
};

/// The samples of a column, and the top of each parabola that has one, in order of time.
std::vector<Point> outline(const Trace& trace, std::size_t column);

/// The peaks and troughs from which a column moves away by more than `ripple` on both sides.
std::vector<Point> turning_points(const Trace& trace, std::size_t column, double ripple);

}  // namespace pspm::sweep
