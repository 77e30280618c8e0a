#pragma once

#include <array>
#include <cmath>
#include <vector>

namespace pspm::shooting {

/// The least value, the mean and the greatest value of a quantity that is sampled step by step.
class Range {
 public:
  /// With `cells` above 0, the period has so many equal gaps between nodes and nothing else. A sum
  /// ripples from node to node, so a smooth extreme is then taken from its means over the gaps.
  explicit Range(double period, int cells = 0) : period_(period), cell_means_(cells) {}

  /// Evenly spaced through a step, with both its ends.
  using Samples = std::array<double, 5>;

  void add(double duration, const Samples& samples);
  /// The mean is NaN if any sample was, and the others if all were.
  [[nodiscard]] std::array<double, 3> summary() const;

 private:
  void note(double value);
  [[nodiscard]] double smoothed(double extreme, double sign) const;

  double period_;
  std::vector<double> cell_means_;
  double least_ = NAN;
  double greatest_ = NAN;
  double integral_ = 0;
  double duration_ = 0;
};

}  // namespace pspm::shooting
