#include "runtime/plot/ruler.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <tuple>

namespace pspm::plot {
namespace {

/// Whether a linear axis would press a good part of the sorted values flat against zero, and a
/// logarithmic one would lose next to none.
bool spans_decades(const std::vector<double>& values) {
  constexpr double flat = 1.0 / 200;
  constexpr double share_flat = 0.2;
  constexpr double share_lost = 0.03;
  const auto at = [&](double share) {
    return values[static_cast<std::size_t>(share * static_cast<double>(values.size()))];
  };
  return !values.empty() && values.front() >= 0 && at(share_lost) > 0 &&
         at(share_flat) < flat * values.back();
}

std::string with_minus_signs(std::string text) {
  for (auto at = text.find('-'); at != std::string::npos; at = text.find('-')) {
    text.replace(at, 1, "−");
  }
  return text;
}

std::string power_label(int digit, int exponent, bool plain) {
  if (plain) return fmt::format("{:g}", digit * std::pow(10.0, exponent));
  return with_minus_signs(
      fmt::format("{}10^{{{}}}", digit == 1 ? "" : fmt::format("{}×", digit), exponent));
}

int decade(double value) { return static_cast<int>(std::floor(std::log10(value) + 1e-9)); }

}  // namespace

Ruler::Ruler(const Axis& axis, std::vector<double> values, double margin) {
  // So that the range between any two is finite.
  std::erase_if(values, [](double value) { return !(std::abs(value) < 1e305); });
  std::ranges::sort(values);
  is_log_ = axis.scale == Scale::automatic
                ? spans_decades(values) && axis.low.value_or(1) > 0
                : axis.scale == Scale::log && !values.empty() && values.back() > 0;
  if (is_log_) std::erase_if(values, [](double value) { return value <= 0; });
  if (!values.empty()) {
    low_ = transformed(values.front());
    high_ = transformed(values.back());
  }
  // Rounding errors on a constant are not worth magnifying.
  constexpr double least_range = 1e-7;
  const double size = is_log_ ? 1 : std::max(std::abs(low_), std::abs(high_));
  double spare = margin * (high_ - low_);
  if (high_ - low_ <= least_range * size || size < 1e-300) spare = size < 1e-300 ? 1 : size / 10;
  // What is zero throughout is mostly a density, which should not be shown room to be negative.
  low_ -= size == 0 && !values.empty() ? margin : spare;
  high_ += spare;
  const double low = axis.low ? transformed(*axis.low) : std::nan("");
  const double high = axis.high ? transformed(*axis.high) : std::nan("");
  const double new_low = std::isfinite(low) ? low : low_;
  const double new_high = std::isfinite(high) ? high : high_;
  if (new_low != new_high) std::tie(low_, high_) = std::minmax(new_low, new_high);
}

double Ruler::transformed(double value) const {
  if (!is_log_) return value;
  return value > 0 ? std::log10(value) : std::nan("");
}

double Ruler::position(double value) const {
  return std::isfinite(value) ? (transformed(value) - low_) / (high_ - low_) : std::nan("");
}

std::vector<Tick> Ruler::ticks(int most) const {
  std::vector<Tick> ticks;
  if (!is_log_) {
    ticks = even_ticks(low_, high_, most);
  } else if (high_ - low_ < 1) {
    ticks = even_ticks(std::pow(10, low_), std::pow(10, high_), most);
  } else {
    ticks = decade_ticks(most);
  }
  std::erase_if(ticks,
                [](const Tick& tick) { return !(std::abs(tick.position - 0.5) < 0.500001); });
  return ticks;
}

std::vector<Tick> Ruler::even_ticks(double low, double high, int most) const {
  const double least_step = (high - low) / most;
  double step = std::pow(10.0, decade(least_step));
  for (const double factor : {2.0, 2.5, 2.0}) step *= step < least_step * (1 - 1e-9) ? factor : 1;
  const int size = decade(std::max(std::abs(low), std::abs(high)));
  const int exponent = size < -3 || size > 4 ? size : 0;
  const int decimals = std::max(exponent - decade(step), 0);
  const double first = std::floor(low / step);
  std::vector<Tick> ticks;
  for (int i = 0; i <= most + 1; ++i) {
    const double value = (first + i) * step;
    std::string label = fmt::format("{:.{}f}", value / std::pow(10.0, exponent), decimals);
    if (exponent != 0) label += fmt::format("×10^{{{}}}", exponent);
    ticks.push_back({position(value), value == 0 ? "0" : with_minus_signs(label)});
  }
  return ticks;
}

std::vector<Tick> Ruler::decade_ticks(int most) const {
  const double decades = high_ - low_;
  const int stride = static_cast<int>(std::ceil(decades / most));
  const bool plain = low_ > -4 && high_ < 5;
  std::vector<Tick> ticks;
  for (int exponent = static_cast<int>(std::floor(low_)); exponent <= high_ + 1e-9; ++exponent) {
    for (int digit = 1; digit <= (stride == 1 ? 9 : 1); ++digit) {
      const bool named =
          digit == 1 ? exponent % stride == 0 : decades < 2 && (digit == 2 || digit == 5);
      if (!named && stride > 5) continue;
      ticks.push_back({(exponent + std::log10(digit) - low_) / decades,
                       named ? power_label(digit, exponent, plain) : ""});
    }
  }
  return ticks;
}

}  // namespace pspm::plot
