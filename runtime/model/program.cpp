#include "runtime/model/program.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace pspm {
namespace {
/// A time that is a sum of steps may miss the last row by rounding.
constexpr double rounding_allowance = 1e-13;
}  // namespace

double read_data(const DataColumn* data, int index, int reading, double x) {
  const std::vector<double>& xs = data[index].x;
  const std::vector<double>& ys = data[index].y;
  const auto what = static_cast<TableReading>(reading);
  if (what == TableReading::row_middle) {
    if (!(x >= 0 && x + 1 < static_cast<double>(xs.size()))) return std::nan("");
    return std::midpoint(xs[static_cast<std::size_t>(x)], xs[static_cast<std::size_t>(x) + 1]);
  }
  const double slack = rounding_allowance * std::max(std::abs(xs.front()), std::abs(xs.back()));
  const bool inside = x >= xs.front() - slack && x <= xs.back() + slack;
  if (!inside && what != TableReading::row && what != TableReading::row_slope) return std::nan("");
  if (xs.size() < 2) return what == TableReading::value ? ys.front() : 0;

  const auto row = std::upper_bound(xs.begin() + 1, xs.end() - 1, x) - xs.begin() - 1;
  const double width = xs[row + 1] - xs[row];
  const double fraction = (x - xs[row]) / width;
  if (what == TableReading::row) return static_cast<double>(row) + std::clamp(fraction, -0.5, 1.5);
  if (what == TableReading::row_slope) return 1 / width;
  if (what == TableReading::slope) return (ys[row + 1] - ys[row]) / width;
  return std::lerp(ys[row], ys[row + 1], std::clamp(fraction, 0.0, 1.0));
}

}  // namespace pspm
