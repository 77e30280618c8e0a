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

void Accumulation::reset(const Ordering& ordering, const double* summand) {
  count_ = ordering.size();
  points_ = ordering.points().data();
  summand_ = summand;
  tree_.clear();
  running_.resize(count_ + 1);
  double sum = 0;
  double lost = 0;
  for (int i = 0; i < count_; ++i) {
    // Knuth's two-sum gives what an addition rounds off.
    const double term = summand[points_[i]];
    const double before = std::exchange(sum, sum + term);
    const double added = sum - before;
    lost += (before - (sum - added)) + (term - added);
    running_[i + 1] = {.sum = sum, .lost = lost};
  }
}

double Accumulation::careful_sum(int from, int to) {
  double total = 0;
  if (to - from <= longest_plain_sum) {
    for (int i = from; i < to; ++i) total += summand_[points_[i]];
    return total;
  }
  if (tree_.empty()) {
    tree_.resize(2 * static_cast<std::size_t>(count_));
    for (int i = 0; i < count_; ++i) tree_[count_ + i] = summand_[points_[i]];
    for (std::size_t i = count_ - 1; i > 0; --i) tree_[i] = tree_[2 * i] + tree_[2 * i + 1];
  }
  for (from += count_, to += count_; from < to; from /= 2, to /= 2) {
    if (from % 2 == 1) total += tree_[from++];
    if (to % 2 == 1) total += tree_[--to];
  }
  return total;
}

inline double Accumulation::sum_between(int from, int to) {
  if ((from | to) < 0) return std::nan("");
  if (from >= to) return 0;
  const Running& before = running_[from];
  const double sum = (running_[to].sum - before.sum) + (running_[to].lost - before.lost);
  return std::abs(before.sum) <= largest_cancellation * std::abs(sum) ? sum : careful_sum(from, to);
}

bool Accumulation::sum_quickly(const int* lower, const int* upper, std::size_t count,
                               double* result) const {
  const auto gather = [running = running_.data()](int first, int second, Reals& both) {
    Pair low;
    Pair high;
    std::memcpy(&low, running + static_cast<unsigned>(first), sizeof low);
    std::memcpy(&high, running + static_cast<unsigned>(second), sizeof high);
    both = __builtin_shufflevector(low, high, 0, 1, 2, 3);
  };
  Counts is_sure = Counts{} - 1;
  for (std::size_t i = 0; i < count; i += 4) {
    Ranks from;
    Ranks to;
    std::memcpy(&from, lower + i, sizeof from);
    std::memcpy(&to, upper + i, sizeof to);
    const auto signs = std::bit_cast<Halves>((from | to) < 0);
    if ((signs[0] | signs[1]) != 0) return false;
    const Ranks is_filled = from < to;
    Reals sum{};
    if (const auto any = std::bit_cast<Halves>(is_filled); (any[0] | any[1]) != 0) {
      std::array<Reals, 4> ends;
      gather(lower[i], lower[i + 2], ends[0]);
      gather(lower[i + 1], lower[i + 3], ends[1]);
      gather(upper[i], upper[i + 2], ends[2]);
      gather(upper[i + 1], upper[i + 3], ends[3]);
      const Reals even = ends[2] - ends[0];
      const Reals odd = ends[3] - ends[1];
      const Reals before = __builtin_shufflevector(ends[0], ends[1], 0, 4, 2, 6);
      const Counts is_empty = ~__builtin_convertvector(is_filled, Counts);
      sum = __builtin_shufflevector(even, odd, 0, 4, 2, 6) +
            __builtin_shufflevector(even, odd, 1, 5, 3, 7);
      const Reals limit = largest_cancellation * (sum > -sum ? sum : -sum);
      is_sure &= is_empty | ((before > -before ? before : -before) <= limit);
      sum = is_empty ? Reals{} : sum;
    }
    std::memcpy(result + i, &sum, sizeof sum);
  }
  return (is_sure[0] & is_sure[1] & is_sure[2] & is_sure[3]) != 0;
}

void Accumulation::sum(std::span<const int> lower, std::span<const int> upper, double* result) {
  constexpr std::size_t stretch = 64;
  for (std::size_t first = 0; first < lower.size(); first += stretch) {
    const std::size_t end = std::min(first + stretch, lower.size());
    std::size_t done = (end - first) / 4 * 4;
    if (done < block || !sum_quickly(&lower[first], &upper[first], done, result + first)) done = 0;
    for (std::size_t i = first + done; i < end; ++i) result[i] = sum_between(lower[i], upper[i]);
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
