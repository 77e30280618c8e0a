#include "runtime/simulation/row_times.hpp"

#include <fmt/format.h>

#include <charconv>
#include <cmath>

#include "runtime/model/calendar.hpp"

namespace pspm::simulation {
namespace {

/// A time within this share of `every` from a multiple of it is that multiple.
constexpr double slack = 1e-9;

}  // namespace

RowTimes::RowTimes(double after, double until, double every)
    : until_(until), every_(every), first_(std::ceil((after / every) - slack) + 0.0) {
  const double last = std::floor((until / every) + slack);
  multiples_ = last >= first_ ? static_cast<std::size_t>(last - first_) + 1 : 0;
  has_last_ = multiples_ == 0 || (until / every) - last > slack;
}

RowTimes::RowTimes(std::vector<double> times)
    : until_(times.back()),
      every_(until_ > 0 ? until_ / static_cast<double>(times.size()) : 1),
      first_(0),
      multiples_(times.size()),
      has_last_(false),
      listed_(std::move(times)) {}

double RowTimes::operator[](std::size_t row) const {
  if (row < listed_.size()) return listed_[row];
  if (row + 1 >= size()) return until_;
  const double time = (first_ + static_cast<double>(row)) * every_;
  if (time == std::floor(time)) return time;
  const std::string text = fmt::format("{:.14g}", time);
  double rounded = time;
  std::from_chars(text.data(), text.data() + text.size(), rounded);
  return differ_by_rounding(rounded, time) ? rounded : time;
}

double round_interval(double wanted) {
  const double power = std::pow(10, std::floor(std::log10(wanted)));
  for (const double digit : {1, 2, 5}) {
    if (wanted <= 1.5 * digit * power) return digit * power;
  }
  return 10 * power;
}

}  // namespace pspm::simulation
