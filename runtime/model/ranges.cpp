#include "runtime/model/ranges.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pspm {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// A difference of running sums is taken if they are at most this many times larger: 3 digits lost.
constexpr double largest_cancellation = 1e3;

/// Insertion gives way to a full sort after this many moves for each point.
constexpr std::int64_t moves_per_point = 16;

}  // namespace

void Ordering::fit(int count) {
  if (count < size()) std::erase_if(points_, [&](int point) { return point >= count; });
  // New points are mostly newborns, and belong beside the last ones.
  const bool falling = size() > 1 && points_.front() > points_.back();
  const int old = size();
  for (int point = old; point < count; ++point) points_.push_back(point);
  if (falling && count > old) {
    std::reverse(points_.begin() + old, points_.end());
    std::rotate(points_.begin(), points_.begin() + old, points_.end());
  }
  keys_.resize(count + 2);
  keys_.front() = -infinity;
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

void Ordering::locate(std::span<const double> bounds, std::vector<int>& ranks) const {
  ranks.resize(bounds.size(), 0);
  if (!valid_) {
    std::ranges::fill(ranks, -1);
    return;
  }
  const double* const keys = keys_.data() + 1;
  const int count = size();
  const auto search = [&](double bound, int guess) {
    if (std::isnan(bound)) return -1;
    if (bound <= keys[0]) return 0;
    // Gallop away from the guess, then bisect.
    int from = guess;
    int to = guess;
    for (int reach = 1; keys[from - 1] >= bound; reach *= 2) from = std::max(from - reach, 0);
    for (int reach = 1; keys[to] < bound; reach *= 2) to = std::min(to + reach, count);
    return static_cast<int>(std::lower_bound(keys + from, keys + to, bound) - keys);
  };
  for (std::size_t i = 0; i < bounds.size(); ++i) {
    const int guess = std::clamp(ranks[i], 0, count);
    const double bound = bounds[i];
    ranks[i] = keys[guess - 1] < bound && bound <= keys[guess] ? guess : search(bound, guess);
  }
}

void Accumulation::reset(const Ordering& ordering, const double* summand) {
  const int count = ordering.size();
  const int* const points = ordering.points().data();
  terms_.resize(count);
  rising_.resize(count + 1);
  falling_.resize(count + 1);
  tree_.clear();
  double up = rising_.front() = 0;
  double down = falling_.back() = 0;
  for (int i = 0, j = count - 1; i < count; ++i, --j) {
    terms_[i] = summand[points[i]];
    rising_[i + 1] = up += terms_[i];
    falling_[j] = down += summand[points[j]];
  }
}

double Accumulation::careful_sum(int from, int to) {
  const int count = static_cast<int>(terms_.size());
  if (tree_.empty()) {
    tree_.resize(2 * terms_.size());
    std::ranges::copy(terms_, tree_.begin() + count);
    for (std::size_t i = count - 1; i > 0; --i) tree_[i] = tree_[2 * i] + tree_[2 * i + 1];
  }
  double total = 0;
  for (from += count, to += count; from < to; from /= 2, to /= 2) {
    if (from % 2 == 1) total += tree_[from++];
    if (to % 2 == 1) total += tree_[--to];
  }
  return total;
}

void Accumulation::sum(std::span<const int> lower, std::span<const int> upper, double* result) {
  for (std::size_t i = 0; i < lower.size(); ++i) {
    const int from = lower[i];
    const int to = upper[i];
    if ((from | to) < 0) {
      result[i] = std::nan("");
    } else if (from >= to) {
      result[i] = 0;
    } else if (const double up = rising_[to] - rising_[from];
               std::abs(rising_[from]) < largest_cancellation * std::abs(up)) {
      result[i] = up;
    } else if (const double down = falling_[from] - falling_[to];
               std::abs(falling_[to]) <= largest_cancellation * std::abs(down)) {
      result[i] = down;
    } else {
      result[i] = careful_sum(from, to);
    }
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
