#include "runtime/model/smooth_sums.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

namespace pspm {
namespace {

using Four = double __attribute__((vector_size(4 * sizeof(double))));
using Vectors = std::array<Four, panel_terms / 4>;

/// The series of so many cells take 8 MB.
constexpr int most_cells = 4096;
constexpr std::size_t most_grids = 24;
/// How many pairs can be summed in the time that it takes to use one cell, and to fit one.
constexpr double pairs_per_use = 64;
constexpr double pairs_per_fit = 8192;
/// The estimate of a series' error is itself rounding below this.
constexpr double least_error = 1e-13;
/// A cell that adds less than this share of the error allowed is passed over.
constexpr double negligible = 1e-3;

/// The Chebyshev polynomials at a place from -1 to 1, by T(k + 4) = 2 T(4) T(k) - T(|k - 4|).
[[gnu::always_inline]] inline Vectors chebyshev(double x) {
  const double second = 2 * x * x - 1;
  const double third = x * (2 * second - 1);
  const double fourth = 2 * second * second - 1;
  const Four first_four{1, x, second, third};
  const Four next = 2 * fourth * first_four - Four{fourth, third, second, x};
  const Four later = 2 * fourth * next - first_four;
  return {first_four, next, later, 2 * fourth * later - next};
}

[[gnu::always_inline]] inline void add_scaled(Terms& to, double factor, const Vectors& terms) {
#pragma GCC unroll 4
  for (std::size_t i = 0; i < terms.size(); ++i) {
    Four sum;
    std::memcpy(&sum, &to[4 * i], sizeof sum);
    sum += factor * terms[i];
    std::memcpy(&to[4 * i], &sum, sizeof sum);
  }
}

[[gnu::always_inline]] inline Vectors vectors_of(const Terms& terms) {
  Vectors all;
#pragma GCC unroll 4
  for (std::size_t i = 0; i < all.size(); ++i) std::memcpy(&all[i], &terms[4 * i], sizeof(Four));
  return all;
}

struct Located {
  int panel;
  double place;  ///< From -1 to 1.
};

[[gnu::always_inline]] inline Located locate(const Axis& axis, bool is_logarithmic, double key) {
  const double place = (is_logarithmic ? std::log(key) : key) * (1 / axis.width) - axis.first;
  const int panel = std::min(static_cast<int>(place), axis.panels - 1);
  return {panel, 2 * (place - panel) - 1};
}

/// One panel or two. Keys that are all the same get a panel of a thousandth of their size.
Axis widest(double low, double high) {
  const double span = std::max({high - low, 1e-3 * std::abs(high), 1e-100});
  return Axis::over(low, high, std::ldexp(1.0, std::ilogb(span) + 1));
}

}  // namespace

bool SmoothSummer::gather_others() {
  others_keys_.resize(job_.weights.size());
  weights_.resize(job_.weights.size());
  std::size_t count = 0;
  double check = 0;  // It stays zero if all are finite.
  for (std::size_t i = 0; i < job_.weights.size(); ++i) {
    if (job_.weights[i] == 0) continue;
    others_keys_[count] = job_.others_keys[i];
    weights_[count++] = job_.weights[i];
    check += 0 * job_.others_keys[i] + 0 * job_.weights[i];
  }
  others_keys_.resize(count);
  weights_.resize(count);
  return check == 0;
}

void SmoothSummer::take_numbers() {
  numbers_.resize(step_->numbers.size());
  for (std::size_t i = 0; i < numbers_.size(); ++i) {
    const double number = job_.scratch[step_->numbers[i]];
    if (number != numbers_[i]) grids_.clear();
    numbers_[i] = number;
  }
}

const double* SmoothSummer::run_core(std::size_t pairs) {
  double* const bank = batch_->columns[0].data();
  const auto count = static_cast<std::ptrdiff_t>(pairs);
  const std::ptrdiff_t stride = batch;
  step_->core(numbers_.data(), job_.scratch.data(), &bank, &count, &stride, nullptr);
  return batch_->columns[SmoothSum::core_value].data();
}

const KernelGrid& SmoothSummer::grid(const GridShape& shape) {
  const auto known = std::ranges::find(grids_, shape, &KernelGrid::shape);
  if (known != grids_.end()) {
    grids_.splice(grids_.begin(), grids_, known);
  } else {
    grids_.emplace_front(shape, [&](const Terms& own, const Terms& others) {
      for (std::size_t node = 0; node < batch; ++node) {
        batch_->columns[SmoothSum::own_key][node] = own[node % panel_terms];
        batch_->columns[SmoothSum::other_key][node] = others[node / panel_terms];
      }
      return run_core(batch);
    });
    if (grids_.size() > most_grids) grids_.pop_back();
  }
  return grids_.front();
}

std::optional<GridShape> SmoothSummer::halved(const GridShape& shape, bool own, bool other) const {
  const auto axis = [&](const Range& range, double width) {
    return shape.is_logarithmic ? Axis::over(std::log(range.low), std::log(range.high), width)
                                : Axis::over(range.low, range.high, width);
  };
  const GridShape finer{shape.is_logarithmic, axis(ranges_[0], shape.own.width / (own ? 2 : 1)),
                        axis(ranges_[1], shape.other.width / (other ? 2 : 1))};
  const double cost = finer.cells() * (step_->is_fixed ? pairs_per_use : pairs_per_fit);
  const auto is_rounding = [](const Axis& each) {
    return std::abs(each.first) > 1e9 || each.width < 1e-110;
  };
  if (finer.cells() > most_cells || cost > job_.pairs || is_rounding(finer.own) ||
      is_rounding(finer.other)) {
    return std::nullopt;
  }
  return finer;
}

/// The smallest grid that would do if all the others weighed the same, on either kind of axes.
const KernelGrid* SmoothSummer::first_grid() {
  const auto [own, other] = ranges_;
  std::vector<GridShape> shapes{{false, widest(own.low, own.high), widest(other.low, other.high)}};
  if (own.low > 0 && other.low > 0) {
    shapes.push_back({true, widest(std::log(own.low), std::log(own.high)),
                      widest(std::log(other.low), std::log(other.high))});
  }
  while (!shapes.empty()) {
    const auto smallest = std::ranges::min_element(shapes, {}, &GridShape::cells);
    const KernelGrid& found = grid(*smallest);
    const auto [in_own, in_other] = step_->is_tangent ? found.error_in_all : found.error_in_rows;
    // A kernel that is zero at all nodes may have a peak between them.
    const bool is_blank = found.most == 0 && !step_->is_tangent;
    if (!is_blank && in_own <= job_.error && in_other <= job_.error) return &found;
    const auto finer =
        halved(*smallest, is_blank || in_own > job_.error, is_blank || in_other > job_.error);
    if (finer) {
      *smallest = *finer;
    } else {
      shapes.erase(smallest);
    }
  }
  return nullptr;
}

void SmoothSummer::take_moments(const GridShape& shape) {
  moments_.assign(shape.other.panels, {});
  masses_.assign(shape.other.panels, 0);
  for (std::size_t i = 0; i < weights_.size(); ++i) {
    const auto [panel, place] = locate(shape.other, shape.is_logarithmic, others_keys_[i]);
    add_scaled(moments_[panel], weights_[i], chebyshev(place));
    masses_[panel] += std::abs(weights_[i]);
  }
}

void SmoothSummer::evaluate(const KernelGrid& grid) {
  const GridShape& shape = grid.shape;
  take_moments(shape);
  series_.resize(shape.own.panels);
  least_results_.resize(shape.own.panels);
  for (int own = 0; own < shape.own.panels; ++own) {
    const auto cells = grid.row(own);
    double least = 0;  // Of the sum of absolute terms, for any point of this panel.
    for (std::size_t i = 0; i < cells.size(); ++i) least += masses_[i] * cells[i].least;
    Terms series{};
    double error = 0;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (masses_[i] * cells[i].most <= negligible * job_.error * least) continue;
      error += masses_[i] * (cells[i].own_error + cells[i].other_error);
      for (int k = 0; k < panel_terms; ++k) {
        add_scaled(series, moments_[i][k], vectors_of(cells[i].series[k]));
      }
    }
    series_[own] = series;
    least_results_[own] = step_->is_tangent || error <= job_.error * least ? 0 : error / job_.error;
  }
  doubtful_.clear();
  for (std::size_t point = 0; point < job_.keys.size(); ++point) {
    const auto [panel, place] = locate(shape.own, shape.is_logarithmic, job_.keys[point]);
    const Vectors basis = chebyshev(place);
    const Vectors terms = vectors_of(series_[panel]);
    const Four sum =
        (basis[0] * terms[0] + basis[1] * terms[1]) + (basis[2] * terms[2] + basis[3] * terms[3]);
    job_.results[point] = (sum[0] + sum[2]) + (sum[1] + sum[3]);
    if (std::abs(job_.results[point]) < least_results_[panel]) doubtful_.push_back(point);
  }
}

void SmoothSummer::sum_directly() {
  for (const std::size_t point : doubtful_) job_.results[point] = 0;
  for (std::size_t first = 0; !doubtful_.empty() && first < weights_.size(); first += batch) {
    const std::size_t count = std::min(batch, weights_.size() - first);
    std::copy_n(&others_keys_[first], count, batch_->columns[SmoothSum::other_key].begin());
    for (const std::size_t point : doubtful_) {
      batch_->columns[SmoothSum::own_key].fill(job_.keys[point]);
      const double* const values = run_core(count);
      job_.results[point] += std::transform_reduce(values, values + count, &weights_[first], 0.0);
    }
  }
}

bool SmoothSummer::sum(const Job& job) {
  job_ = job;
  job_.error = std::max(job.error, least_error);
  if (job.keys.empty()) return true;
  if (!gather_others()) return false;
  const auto nothing = [&] {
    std::ranges::fill(job.results, 0);
    return true;
  };
  if (weights_.empty()) return nothing();
  if (!std::ranges::all_of(job.keys, [](double key) { return std::isfinite(key); })) return false;
  const auto range_of = [](std::span<const double> keys) {
    Range range{keys[0], keys[0]};
    for (const double key : keys) range = {std::min(range.low, key), std::max(range.high, key)};
    return range;
  };
  ranges_ = {range_of(job.keys), range_of(others_keys_)};
  take_numbers();
  for (const KernelGrid* own = first_grid(); own != nullptr;) {
    if (own->most == 0) return nothing();
    evaluate(*own);
    const auto direct_pairs = static_cast<double>(doubtful_.size() * weights_.size());
    const auto points = static_cast<double>(job.keys.size() + weights_.size());
    const bool are_few = direct_pairs <= 2 * (points + own->shape.cells() * pairs_per_use);
    const auto finer = are_few ? std::nullopt : halved(own->shape, true, true);
    if (finer) {
      own = &grid(*finer);
      if (!std::isfinite(own->error_in_all[0])) return false;
      continue;
    }
    if (4 * direct_pairs > job.pairs) return false;
    sum_directly();
    return true;
  }
  return false;
}

}  // namespace pspm
