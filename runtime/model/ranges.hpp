#pragma once

#include <array>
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
  /// Theirs, in that order.
  [[nodiscard]] std::span<const double> keys() const { return {keys_.data() + 1, points_.size()}; }

  /// For each bound, the number of keys below it, or -1 if it or any key is NaN.
  /// `ranks` holds the last answers, and so the first guesses.
  void locate(std::span<const double> bounds, std::vector<int>& ranks) const;

 private:
  void fit(int count);
  bool insertion_sort();
  [[nodiscard]] int search(double bound, int guess) const;
  /// Finds the ranks of one block of bounds, if they are near the rank `start`, and moves that on.
  bool walk(const double* bounds, int& start, int* ranks) const;

  std::vector<int> points_;
  std::vector<double> keys_;  ///< Sorted, between NaN and infinity, which end any search.
  bool valid_ = true;
};

using Summands = std::array<const double*, 2>;
using Sums = std::array<double*, 2>;

/// Sums of two columns over ranges of an ordering, accurate whatever lies outside the range.
///
/// Densities span many decades, so a difference of plain running sums can lose a rare giant. These
/// have twice the digits, and a tree serves where even that is too few.
class Accumulation {
 public:
  /// Both must stay as they are while sums are taken.
  void reset(const Ordering& ordering, Summands summands);
  void sum(std::span<const int> lower, std::span<const int> upper, Sums results);

 private:
  struct alignas(4 * sizeof(double)) Running {
    std::array<double, 2> sum{};
    std::array<double, 2> lost{};  ///< To rounding.
  };

  /// Vector code for a multiple of four ranges. False if any needs more care.
  bool sum_quickly(const int* lower, const int* upper, std::size_t count, Sums results) const;
  double sum_between(int column, int from, int to);
  double careful_sum(int column, int from, int to);

  int count_ = 0;
  const int* points_ = nullptr;
  Summands summands_{};
  std::vector<Running> running_;
  std::array<std::vector<double>, 2> trees_;  ///< Empty until needed.
};

/// The same sums for each pair of bounds, by looking at every key. That is quicker for a few.
/// Bounds and results are padded to a multiple of four.
void sum_directly(std::span<const double> keys, Summands summands, std::span<const double> lower,
                  const double* upper, Sums results);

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
