#include "runtime/model/corners.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace pspm {
namespace {

/// A gap so many times as wide as both of those beside it lies between two distributions.
constexpr double widest_gap = 3;
/// A gap below this share of its keys is rounding.
constexpr double narrowest_gap = 1e-12;

/// One number for each of the four samples around a gap.
using Four = double __attribute__((vector_size(4 * sizeof(double))));

/// How much more of each lies below a bound than if it were a point, as a parabola in the share of
/// the gap that is below the bound.
constexpr Four level{1. / 24, -1. / 2, -1. / 24, 0};
constexpr Four slope{-1. / 12, 7. / 6, -1. / 12, 0};
constexpr Four bend{1. / 24, -5. / 8, 5. / 8, -1. / 24};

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
    const double within = width[r] < limit ? 1 / width[r] : 0;
    inverse[r] = width[r] > narrowest_gap * std::abs(keys[r]) ? within : 0;
  }
}

void Corners::reset(const Ordering& ordering, const Gaps& gaps, Summands summands) {
  ordering_ = &ordering;
  gaps_ = &gaps;
  for (std::vector<double>& terms : terms_) {
    terms.resize(ordering.size() + 2);
    terms.back() = 0;
  }
  double* first = terms_[0].data();
  double* second = terms_[1].data();
  for (const int point : ordering.points()) {
    *++first = summands[0][point];
    *++second = summands[1][point];
  }
}

void Corners::round(Bounds lower, Bounds upper, Sums results) const {
  const double* keys = ordering_->keys().data();
  const double* inverses = gaps_->inverses.data() + 1;
  const Summands terms{terms_[0].data(), terms_[1].data()};
  const auto add = [&](int rank, double bound, double sign, Four& first, Four& second) {
    if (inverses[rank] == 0) return;
    const double share = (bound - keys[rank - 1]) * inverses[rank];
    Four around;
    Four one;
    Four two;
    std::memcpy(&around, inverses + rank - 1, sizeof around);
    std::memcpy(&one, terms[0] + rank - 1, sizeof one);
    std::memcpy(&two, terms[1] + rank - 1, sizeof two);
    // The outer two count only if they belong to the same distribution.
    const auto counts = __builtin_shufflevector(around, around, 0, 1, 1, 2) > 0;
    const Four weights = sign * (level + (share * (slope + (share * bend))));
    first += counts ? weights * one : Four{};
    second += counts ? weights * two : Four{};
  };
  const bool is_twice = results[0] == results[1];
  for (std::size_t i = 0; i < lower.values.size(); ++i) {
    const int from = lower.ranks[i];
    const int to = upper.ranks[i];
    if (inverses[from] + inverses[to] == 0 || !(lower.values[i] < upper.values[i])) continue;
    Four first{};
    Four second{};
    add(from, lower.values[i], -1, first, second);
    add(to, upper.values[i], 1, first, second);
    const Four sums = __builtin_shufflevector(first, second, 0, 4, 2, 6) +
                      __builtin_shufflevector(first, second, 1, 5, 3, 7);
    results[0][i] += sums[0] + sums[2];
    if (!is_twice) results[1][i] += sums[1] + sums[3];
  }
}

}  // namespace pspm
