#include "runtime/model/corners.hpp"

#include <algorithm>
#include <cmath>

namespace pspm {
namespace {

/// A gap so many times as wide as both of those beside it lies between two distributions.
constexpr double widest_gap = 3;
/// A gap below this share of its keys is rounding.
constexpr double narrowest_gap = 1e-12;

}  // namespace

void Gaps::find(const Ordering& ordering, std::span<const std::uint8_t> is_sample) {
  const double* keys = ordering.keys().data();
  const int* points = ordering.points().data();
  const int count = ordering.size();
  for (std::vector<double>* column : {&widths, &inverses}) {
    column->resize(count + 3);
    column->rbegin()[0] = column->rbegin()[1] = 0;
  }
  double* width = widths.data() + 1;
  double* inverse = inverses.data() + 1;
  for (int r = 1; r < count; ++r) {
    width[r] = (is_sample[points[r - 1]] & is_sample[points[r]]) * (keys[r] - keys[r - 1]);
  }
#pragma omp simd
  for (int r = 1; r < count; ++r) {
    const double limit = widest_gap * std::max(width[r - 1], width[r + 1]);
    const double within = width[r] < limit ? width[r] : HUGE_VAL;
    inverse[r] = 1 / (width[r] > narrowest_gap * std::abs(keys[r]) ? within : HUGE_VAL);
  }
}

void Corners::reset(const Ordering& ordering, const Gaps& gaps, Summands summands) {
  const int count = ordering.size();
  const double* keys = ordering.keys().data();
  const int* points = ordering.points().data();
  const double* inverses = gaps.inverses.data() + 1;
  const auto term = [&](int rank) {
    const int point = points[std::min(rank, count - 1)];
    return Pair{summands[0][point], summands[1][point]};
  };
  parabolas_.resize(count + 2);
  parabolas_.back() = {};
  if (count == 0) return;
  // The four samples around a gap. The outer two count only if they are of the same distribution.
  Pair before{};
  Pair low = term(0);
  Pair high = term(1);
  for (int rank = 1; rank < count; ++rank) {
    const Pair next = term(rank + 1);
    const Pair after = inverses[rank + 1] > 0 ? next : Pair{};
    if (inverses[rank] > 0) {
      parabolas_[rank + 1] = {keys[rank - 1], inverses[rank],
                              (1. / 24 * (before - high)) - (0.5 * low),
                              (7. / 6 * low) - (1. / 12 * (before + high)),
                              (1. / 24 * (before - after)) + (5. / 8 * (high - low))};
      before = low;
    } else {
      parabolas_[rank + 1] = {};
      before = Pair{};
    }
    low = high;
    high = next;
  }
}

inline Corners::Pair Corners::Parabola::at(double bound) const {
  // An infinite bound lies in a gap without a width, and makes the product NaN.
  const double share = std::max(0.0, (bound - key) * inverse_width);
  return level + (share * (slope + (share * bend)));
}

void Corners::round(Bounds lower, Bounds upper, Sums results) const {
  const Parabola* parabolas = parabolas_.data() + 1;
  for (std::size_t i = 0; i < lower.values.size(); ++i) {
    if (!(lower.values[i] < upper.values[i])) continue;
    // Both results may be one column.
    const Pair sums =
        Pair{results[0][i], results[1][i]} + (parabolas[upper.ranks[i]].at(upper.values[i]) -
                                              parabolas[lower.ranks[i]].at(lower.values[i]));
    results[0][i] = sums[0];
    results[1][i] = sums[1];
  }
}

}  // namespace pspm
