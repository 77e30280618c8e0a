#pragma once

#include <cstdint>
#include <span>
#include <vector>

/// Sums over ranges of a key, for every point at once, in O(n).
namespace pspm {

/// Points in the order of a key. It starts from the last order, which is nearly right.
class Ordering {
 public:
  void sort(std::span<const double> keys);

  [[nodiscard]] int size() const { return static_cast<int>(points_.size()); }
  [[nodiscard]] const std::vector<int>& points() const { return points_; }

  /// For each bound, the number of keys below it, or -1 if it or any key is NaN.
  /// `ranks` holds the last answers, and so the first guesses.
  void locate(std::span<const double> bounds, std::vector<int>& ranks) const;

 private:
  void fit(int count);
  bool insertion_sort();

  std::vector<int> points_;
  std::vector<double> keys_;  ///< Sorted, between -infinity and +infinity.
  bool valid_ = true;
};

/// Sums of one column over ranges of an ordering, accurate whatever lies outside the range.
///
/// Densities span many decades, so a difference of running sums can lose a rare giant. It takes the
/// difference from whichever end has the smaller sums, and a tree where both are too large.
class Accumulation {
 public:
  void reset(const Ordering& ordering, const double* summand);
  void sum(std::span<const int> lower, std::span<const int> upper, double* result);

 private:
  double careful_sum(int from, int to);

  std::vector<double> terms_;
  std::vector<double> rising_;
  std::vector<double> falling_;
  std::vector<double> tree_;  ///< Empty until needed.
};

/// The others' cells of keys, in the order of the points.
struct Cells {
  const double* summand = nullptr;
  const double* from = nullptr;
  const double* to = nullptr;
  /// Tangents of the bounds and of the cells' edges; null for the sum itself.
  const double* bound_motion = nullptr;
  const double* from_motion = nullptr;
  const double* to_motion = nullptr;
};

/// See `RangeEdge`.
void sum_at_edges(const Ordering& ordering, const Cells& cells, const double* bounds,
                  std::span<const int> ranks, double* result);

}  // namespace pspm
