#include "runtime/model/ranges.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <utility>

namespace pspm {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// A difference of running sums is taken if they are at most this many times larger. They have 32
/// digits, of which 14 or more are then left.
constexpr double largest_cancellation = 1e17;

/// Insertion gives way to a full sort after this many moves for each point.
constexpr std::int64_t moves_per_point = 16;

/// Neighbours mostly have like bounds, so points are taken so many at a time.
constexpr std::size_t block = 8;
/// A block whose bounds lie more keys than this from the last is searched point by point.
constexpr int longest_walk = 48;
/// A range of up to this many terms is not worth building a tree for.
constexpr int longest_plain_sum = 16;

// The vector types of GCC and Clang; comparing them gives -1 for true.
using Reals = double __attribute__((vector_size(4 * sizeof(double))));
using Counts = std::int64_t __attribute__((vector_size(4 * sizeof(std::int64_t))));
using Pair = double __attribute__((vector_size(2 * sizeof(double))));
using Halves = std::array<std::uint64_t, 2>;
using Ranks = int __attribute__((vector_size(4 * sizeof(int))));

}  // namespace

void Ordering::fit(int count) {
  if (count < size()) std::erase_if(points_, [&](int point) { return point >= count; });
  // New points are mostly newborns, and belong beside the last ones.
  const bool falling = size() > 1 && points_.front() > points_.back();
  const int old = size();
  for (int point = old; point < count; ++point) points_.push_back(point);
  if (falling && count > old) {
    std::reverse(points_.begin() + old, points_.end());
    std::ranges::rotate(points_, points_.begin() + old);
  }
  keys_.resize(count + 2);
  keys_.front() = std::nan("");
  keys_.back() = infinity;
}

bool Ordering::insertion_sort() {
  double* const keys = keys_.data() + 1;
  std::int64_t budget = moves_per_point * size();
  for (int i = 1; i < size(); ++i) {
    const double key = keys[i];
    if (key >= keys[i - 1]) continue;
    const int point = points_[i];
    int j = i;
    for (; key < keys[j - 1]; --j) {
      keys[j] = keys[j - 1];
      points_[j] = points_[j - 1];
    }
    keys[j] = key;
    points_[j] = point;
    budget -= i - j;
    if (budget < 0) return false;
  }
  return true;
}

void Ordering::sort(std::span<const double> keys) {
  const int count = static_cast<int>(keys.size());
  if (count != size() || keys_.empty()) fit(count);
  const auto gather = [&] {
    bool sorted = true;
    double last = -infinity;
    for (int i = 0; i < count; ++i) {
      const double key = keys[points_[i]];
      sorted &= key >= last;
      keys_[i + 1] = last = key;
    }
    return sorted;
  };
  valid_ = true;
  if (gather()) return;
  valid_ = std::ranges::none_of(keys, [](double key) { return std::isnan(key); });
  if (!valid_ || insertion_sort()) return;
  std::ranges::stable_sort(points_, {}, [&](int point) { return keys[point]; });
  gather();
}

int Ordering::search(double bound, int guess) const {
  const double* const keys = keys_.data() + 1;
  const int count = size();
  int from = guess;
  int to = guess;
  if (std::isnan(bound)) return -1;
  // Gallop away from the guess, then bisect.
  for (int reach = 1; keys[from - 1] >= bound; reach *= 2) from = std::max(from - reach, 0);
  for (int reach = 1; keys[to] < bound; reach *= 2) to = std::min(to + reach, count);
  return static_cast<int>(std::lower_bound(keys + from, keys + to, bound) - keys);
}

inline bool Ordering::walk(const double* bounds, int& start, int* ranks) const {
  const double* const keys = keys_.data() + 1;
  Reals a;
  Reals b;
  std::memcpy(&a, bounds, sizeof a);
  std::memcpy(&b, bounds + 4, sizeof b);
  const Reals all = Reals{} + infinity;
  Reals low = a < all ? a : all;
  Reals high = a > -all ? a : -all;
  low = b < low ? b : low;
  high = b > high ? b : high;
  const double lowest = std::min({low[0], low[1], low[2], low[3]});
  const double highest = std::max({high[0], high[1], high[2], high[3]});

  Counts first = Counts{} + start;
  Counts second = first;
  int up = start;
  int down = start;
  for (; keys[up] < highest; ++up) {
    if (up - start == longest_walk) return false;
    first -= keys[up] < a;
    second -= keys[up] < b;
  }
  for (; keys[down - 1] >= lowest; --down) {
    if (start - down == longest_walk) return false;
    first += keys[down - 1] >= a;
    second += keys[down - 1] >= b;
  }
  start = down < start ? down : up;
  // Only NaN fails this comparison.
  const std::array found{__builtin_convertvector(first | ~(a <= all), Ranks),
                         __builtin_convertvector(second | ~(b <= all), Ranks)};
  std::memcpy(ranks, found.data(), sizeof(Ranks));
  std::memcpy(ranks + 4, &found[1], sizeof(Ranks));
  return true;
}

void Ordering::locate(std::span<const double> bounds, std::vector<int>& ranks) const {
  ranks.resize(bounds.size(), 0);
  if (!valid_) {
    std::ranges::fill(ranks, -1);
    return;
  }
  const double* const keys = keys_.data() + 1;
  const int count = size();
  int start = 0;
  for (std::size_t first = 0; first < bounds.size(); first += block) {
    const std::size_t end = std::min(first + block, bounds.size());
    if (end == first + block) {
      if (first == 0) start = std::clamp(ranks[0], 0, size());
      if (walk(&bounds[first], start, &ranks[first])) continue;
    }
    for (std::size_t i = first; i < end; ++i) {
      const int guess = std::clamp(ranks[i], 0, count);
      const bool holds = !(keys[guess - 1] >= bounds[i]) && bounds[i] <= keys[guess];
      ranks[i] = holds ? guess : search(bounds[i], guess);
    }
    start = std::max(ranks[end - 1], 0);
  }
}

void Accumulation::reset(const Ordering& ordering, Summands summands) {
  count_ = ordering.size();
  points_ = ordering.points().data();
  summands_ = summands;
  for (std::vector<double>& tree : trees_) tree.clear();
  running_.resize(count_ + 1);
  Running* next = running_.data();
  Pair sum{};
  Pair lost{};
  for (const int point : ordering.points()) {
    // Knuth's two-sum gives what an addition rounds off.
    const Pair term{summands[0][point], summands[1][point]};
    const Pair before = std::exchange(sum, sum + term);
    const Pair added = sum - before;
    lost += (before - (sum - added)) + (term - added);
    ++next;
    std::memcpy(next->sum.data(), &sum, sizeof sum);
    std::memcpy(next->lost.data(), &lost, sizeof lost);
  }
}

double Accumulation::careful_sum(int column, int from, int to) {
  const double* const summand = summands_[column];
  std::vector<double>& tree = trees_[column];
  double total = 0;
  if (to - from <= longest_plain_sum) {
    for (int i = from; i < to; ++i) total += summand[points_[i]];
    return total;
  }
  if (tree.empty()) {
    tree.resize(2 * static_cast<std::size_t>(count_));
    for (int i = 0; i < count_; ++i) tree[count_ + i] = summand[points_[i]];
    for (std::size_t i = count_ - 1; i > 0; --i) tree[i] = tree[2 * i] + tree[2 * i + 1];
  }
  for (from += count_, to += count_; from < to; from /= 2, to /= 2) {
    if (from % 2 == 1) total += tree[from++];
    if (to % 2 == 1) total += tree[--to];
  }
  return total;
}

inline double Accumulation::sum_between(int column, int from, int to) {
  if ((from | to) < 0) return std::nan("");
  if (from >= to) return 0;
  const double before = running_[from].sum[column];
  const double sum = (running_[to].sum[column] - before) +
                     (running_[to].lost[column] - running_[from].lost[column]);
  return std::abs(before) <= largest_cancellation * std::abs(sum) ? sum
                                                                  : careful_sum(column, from, to);
}

bool Accumulation::sum_quickly(const int* lower, const int* upper, std::size_t count,
                               Sums results) const {
  Counts is_sure = Counts{} - 1;
  const auto sum_one = [&, running = running_.data()](std::size_t i, Reals& before, Reals& gain) {
    // An empty range begins and ends before the first point, where all is zero.
    const unsigned is_filled = -static_cast<unsigned>(lower[i] < upper[i]);
    Reals from;
    Reals to;
    std::memcpy(&from, running + (lower[i] & is_filled), sizeof from);
    std::memcpy(&to, running + (upper[i] & is_filled), sizeof to);
    before = from;
    gain = to - from;
  };
  // Both sums of the range `i`, and then of the range `i + 2`.
  const auto sum_two = [&](std::size_t i, Reals& sums) {
    Reals first_before;
    Reals first_gain;
    Reals second_before;
    Reals second_gain;
    sum_one(i, first_before, first_gain);
    sum_one(i + 2, second_before, second_gain);
    sums = __builtin_shufflevector(first_gain, second_gain, 0, 1, 4, 5) +
           __builtin_shufflevector(first_gain, second_gain, 2, 3, 6, 7);
    const Reals start = __builtin_shufflevector(first_before, second_before, 0, 1, 4, 5);
    is_sure &=
        (start > -start ? start : -start) <= largest_cancellation * (sums > -sums ? sums : -sums);
  };
  for (std::size_t i = 0; i < count; i += 4) {
    Ranks from;
    Ranks to;
    std::memcpy(&from, lower + i, sizeof from);
    std::memcpy(&to, upper + i, sizeof to);
    const auto signs = std::bit_cast<Halves>((from | to) < 0);
    if ((signs[0] | signs[1]) != 0) return false;
    Reals even{};
    Reals odd{};
    if (const auto any = std::bit_cast<Halves>(from < to); (any[0] | any[1]) != 0) {
      sum_two(i, even);
      sum_two(i + 1, odd);
    }
    const Reals first = __builtin_shufflevector(even, odd, 0, 4, 2, 6);
    const Reals second = __builtin_shufflevector(even, odd, 1, 5, 3, 7);
    std::memcpy(results[0] + i, &first, sizeof first);
    std::memcpy(results[1] + i, &second, sizeof second);
  }
  return (is_sure[0] & is_sure[1] & is_sure[2] & is_sure[3]) != 0;
}

void Accumulation::sum(std::span<const int> lower, std::span<const int> upper, Sums results) {
  constexpr std::size_t stretch = 64;
  for (std::size_t first = 0; first < lower.size(); first += stretch) {
    const std::size_t end = std::min(first + stretch, lower.size());
    std::size_t done = (end - first) / 4 * 4;
    if (!sum_quickly(&lower[first], &upper[first], done,
                     {results[0] + first, results[1] + first})) {
      done = 0;
    }
    for (std::size_t i = first + done; i < end; ++i) {
      for (const int column : {0, 1}) results[column][i] = sum_between(column, lower[i], upper[i]);
    }
  }
}

void sum_directly(std::span<const double> keys, Summands summands, std::span<const double> lower,
                  const double* upper, Sums results) {
  const Reals none{};
  const Reals all = none + infinity;
  for (std::size_t i = 0; i < lower.size(); i += 4) {
    Reals from;
    Reals to;
    std::memcpy(&from, &lower[i], sizeof from);
    std::memcpy(&to, upper + i, sizeof to);
    Reals first{};
    Reals second{};
    // Only NaN fails these comparisons.
    Counts is_valid = (from <= all) & (to <= all);
    for (std::size_t k = 0; k < keys.size(); ++k) {
      const Reals key = keys[k] - none;
      const Counts is_within = (from <= key) & (key < to);
      first += is_within ? summands[0][k] - none : none;
      second += is_within ? summands[1][k] - none : none;
      is_valid &= key <= all;
    }
    first = is_valid ? first : none + std::numeric_limits<double>::quiet_NaN();
    second = is_valid ? second : none + std::numeric_limits<double>::quiet_NaN();
    std::memcpy(results[0] + i, &first, sizeof first);
    std::memcpy(results[1] + i, &second, sizeof second);
  }
}

void sum_at_edges(const Ordering& ordering, const Cells& cells, const double* bounds,
                  std::span<const int> ranks, double* result) {
  const int count = ordering.size();
  const std::vector<int>& points = ordering.points();
  // How far up the cells below a rank reach, and how far down those from it on.
  std::vector<double> reach_up(count + 1, -infinity);
  std::vector<double> reach_down(count + 1, infinity);
  for (int i = 0, j = count - 1; i < count; ++i, --j) {
    reach_up[i + 1] = std::max(reach_up[i], cells.to[points[i]]);
    reach_down[j] = std::min(reach_down[j + 1], cells.from[points[j]]);
  }
  for (std::size_t i = 0; i < ranks.size(); ++i) {
    const double bound = bounds[i];
    const auto gain = [&](int point, double counted) {
      const double width = cells.to[point] - cells.from[point];
      if (!(width > 0)) return 0.0;
      const double share = (bound - cells.from[point]) / width;
      if (cells.bound_motion == nullptr) {
        return (std::clamp(share, 0.0, 1.0) - counted) * cells.summand[point];
      }
      if (share <= 0 || share >= 1) return 0.0;
      const double edge = std::lerp(cells.from_motion[point], cells.to_motion[point], share);
      return (cells.bound_motion[i] - edge) / width * cells.summand[point];
    };
    double total = 0;
    if (ranks[i] >= 0) {
      for (int j = ranks[i]; reach_up[j] > bound; --j) total += gain(points[j - 1], 1);
      for (int j = ranks[i]; reach_down[j] < bound; ++j) total += gain(points[j], 0);
    }
    result[i] = total;
  }
}

}  // namespace pspm
