#include "runtime/numerics/continuation/roots.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pspm::inline continuation {
namespace {

/// Enough to bisect down to rounding, with interpolation wasting every other try.
constexpr int most_narrowings = 90;
constexpr int most_secant_steps = 12;
/// Noise is expected only below this share of the values at the first bracket.
constexpr double noise_share = 0.02;
constexpr int most_dip_steps = 14;
constexpr int most_dip_misses = 3;  // in a row

bool differ_in_sign(const Sample& a, const Sample& b) { return (a.value < 0) != (b.value < 0); }

double secant(const Sample& a, const Sample& b) {
  return a.at - (a.value * (b.at - a.at) / (b.value - a.value));
}

/// Inverse quadratic interpolation, or the secant through the first two.
double interpolate(const Sample& a, const Sample& b, const Sample& c) {
  if (c.value == a.value || c.value == b.value) return secant(a, b);
  const double first = (b.at - a.at) / (b.value - a.value);
  const double second = (((c.at - b.at) / (c.value - b.value)) - first) / (c.value - a.value);
  return a.at - (first * a.value) + (second * a.value * b.value);
}

/// A function may fail at its zero and nowhere else, so try a little to each side.
Sample sample_near(const ScalarFunction& function, double at, const Sample& a, const Sample& b) {
  for (const double trial :
       {at, at + (1e-3 * (a.at - at)), at + (0.1 * (b.at - at)), (a.at + b.at) / 2}) {
    if (const double value = function(trial); !std::isnan(value)) return {trial, value};
  }
  return {at, std::nan("")};
}

/// The extremum of the parabola through three samples.
Sample vertex(const Sample& left, const Sample& middle, const Sample& right) {
  const double before = (middle.value - left.value) / (middle.at - left.at);
  const double after = (right.value - middle.value) / (right.at - middle.at);
  const double bend = (after - before) / (right.at - left.at);
  const double slope = before + (bend * (middle.at - left.at));
  return {middle.at - (slope / (2 * bend)), middle.value - (slope * slope / (4 * bend))};
}

}  // namespace

Sample bracketed_zero(const ScalarFunction& function, Sample a, Sample b, double tolerance) {
  Sample former = b;
  int slow_steps = 0;
  const double small = noise_share * std::min(std::abs(a.value), std::abs(b.value));
  for (int step = 0; step < most_narrowings; ++step) {
    if (std::abs(b.value) < std::abs(a.value)) std::swap(a, b);
    if (a.value == 0 || std::abs(b.at - a.at) <= tolerance) return a;
    double next = interpolate(a, b, former);
    const double fraction = (next - a.at) / (b.at - a.at);
    const bool usable = fraction >= 0 && fraction < 1 && slow_steps < 2;
    if (usable && step > 0 && slow_steps == 0 && std::abs(next - a.at) <= tolerance / 2) return a;
    if (!usable) next = (a.at + b.at) / 2;
    const Sample sample = sample_near(function, next, a, b);
    if (std::isnan(sample.value)) return a;
    const bool fast = std::abs(sample.value) < std::abs(a.value) / 4;
    slow_steps = fast ? 0 : (usable ? slow_steps + 1 : 1);
    former = std::exchange(differ_in_sign(sample, a) ? b : a, sample);
    // So near to its zero a smooth function is monotone: this is noise, and no more can be learnt.
    if (std::abs(sample.value) >= std::abs(former.value) && std::abs(b.value - a.value) < small)
      break;
  }
  return std::abs(b.value) < std::abs(a.value) ? b : a;
}

std::optional<Sample> nearby_zero(const ScalarFunction& function, Sample start, double slope,
                                  double reach, double tolerance) {
  Sample last = start;
  for (int step = 0; step < most_secant_steps; ++step) {
    const double change = last.value == 0 ? 0 : -last.value / slope;
    if (std::abs(change) <= tolerance) return last;
    if (std::isnan(change)) return std::nullopt;
    const double at = std::clamp(last.at + change, start.at - reach, start.at + reach);
    if (at == last.at) return std::nullopt;
    const Sample next{at, function(at)};
    if (std::isnan(next.value)) return std::nullopt;
    if (std::abs(next.value / slope) <= tolerance) return next;
    if (differ_in_sign(last, next)) return bracketed_zero(function, last, next, tolerance);
    // Over a very short step noise may give any slope, so keep the sign that is known.
    const double measured = (next.value - last.value) / (next.at - last.at);
    slope = measured / slope > 0.1 ? measured : slope / 4;
    last = next;
  }
  return std::nullopt;
}

std::optional<Sample> hidden_dip(const ScalarFunction& function, Sample left, Sample middle,
                                 Sample right) {
  int misses = 0;
  for (int step = 0; step < most_dip_steps && misses < most_dip_misses; ++step) {
    const Sample lowest = vertex(left, middle, right);
    const double rim = std::max(std::abs(left.value), std::abs(right.value));
    // A parabola is trusted only if what it leaves is not small beside the rim.
    const double left_over = lowest.value / middle.value * std::abs(middle.value);
    if (!(left_over < rim / 5)) return std::nullopt;
    const double wider = middle.at - left.at > right.at - middle.at ? left.at : right.at;
    const bool too_close = std::abs(lowest.at - middle.at) < 0.02 * std::abs(wider - middle.at);
    const double at = too_close ? middle.at + (0.3 * (wider - middle.at)) : lowest.at;
    const Sample sample{at, function(at)};
    if (std::isnan(sample.value)) return std::nullopt;
    if (differ_in_sign(sample, middle)) return sample;
    Sample& end = at < middle.at ? left : right;
    if (std::abs(sample.value) > std::abs(end.value)) return std::nullopt;  // No valley, but noise.
    if (std::abs(sample.value) < std::abs(middle.value)) {
      (at < middle.at ? right : left) = std::exchange(middle, sample);
      misses = 0;
    } else {
      end = sample;
      ++misses;
    }
  }
  return std::nullopt;
}

}  // namespace pspm::inline continuation
