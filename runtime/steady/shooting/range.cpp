#include "runtime/steady/shooting/range.hpp"

#include <algorithm>
#include <optional>

namespace pspm::shooting {
namespace {

/// The value at which the quartic through the samples turns, if it does, and their fourth
/// difference is within the share `smooth` of their range.
std::optional<double> turn_of(const Range::Samples& samples, double smooth) {
  const auto [a, b, c, d, e] = samples;
  // About the middle one.
  const double fourth = a - (4 * b) + (6 * c) - (4 * d) + e;
  const double third = ((e - a) / 2) - (d - b);
  const double slope = ((d - b) / 2) - (third / 6);
  const double bend = b - (2 * c) + d - (fourth / 12);
  const auto [low, high] = std::ranges::minmax(samples);
  if (!(std::abs(fourth) <= smooth * (high - low))) return std::nullopt;
  // Newton's method, from the parabola.
  double x = -slope / bend;
  for (int i = 0; i < 4; ++i) {
    x = std::clamp(x, -2.0, 2.0);
    x -= (slope + (x * (bend + (x * ((third / 2) + (x * fourth / 6)))))) /
         (bend + (x * (third + (x * fourth / 2))));
  }
  if (!(std::abs(x) < 2)) return std::nullopt;
  const double turn =
      c + (x * (slope + (x * ((bend / 2) + (x * ((third / 6) + (x * fourth / 24)))))));
  return low >= 0 ? std::max(turn, 0.0) : turn;
}

}  // namespace

void Range::note(double value) {
  least_ = std::fmin(least_, value);
  greatest_ = std::fmax(greatest_, value);
}

void Range::add(double duration, const Samples& samples) {
  const auto [a, b, c, d, e] = samples;
  const double area = duration * ((7 * (a + e)) + (32 * (b + d)) + (12 * c)) / 90;  // Boole's rule
  if (!cell_means_.empty()) {
    const double gap = period_ / static_cast<double>(cell_means_.size());
    const auto cell = static_cast<std::size_t>((duration_ + (duration / 2)) / gap);
    cell_means_[std::min(cell, cell_means_.size() - 1)] += area / gap;
  }
  integral_ += area;
  duration_ += duration;
  for (const double value : samples) note(value);
  if (const auto turn = turn_of(samples, /*smooth=*/0.1)) note(*turn);
}

// `sign` is 1 for the greatest value, and -1 for the least.
double Range::smoothed(double extreme, double sign) const {
  const auto cells = std::ssize(cell_means_);
  if (cells < 7 || !std::isfinite(integral_)) return extreme;
  const auto best = std::ranges::max_element(cell_means_, {}, [&](double m) { return sign * m; }) -
                    cell_means_.begin();
  const auto mean = [&](std::ptrdiff_t cell) { return cell_means_[(cell + cells) % cells]; };
  Samples values{};
  for (int i = 0; i < std::ssize(values); ++i) {
    // The value in the middle of a cell, to fourth order.
    const std::ptrdiff_t cell = best + i - 2;
    values[i] = mean(cell) - ((mean(cell - 1) - (2 * mean(cell)) + mean(cell + 1)) / 24);
  }
  const std::optional<double> turn = turn_of(values, /*smooth=*/0.5);
  // What is further off than that is no ripple, but a peak within one gap.
  const auto [low, high] = std::ranges::minmax(values);
  return turn && std::abs(*turn - extreme) < 10 * (high - low) ? *turn : extreme;
}

std::array<double, 3> Range::summary() const {
  const double mean = integral_ / duration_;
  if (least_ == greatest_) return {least_, std::isnan(mean) ? mean : least_, greatest_};
  return {smoothed(least_, -1), mean, smoothed(greatest_, 1)};
}

}  // namespace pspm::shooting
