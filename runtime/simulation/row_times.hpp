#pragma once

#include <cstddef>
#include <vector>

namespace pspm::simulation {

/// The times of the rows: the multiples of `every` from `after` to `until`, and then `until`.
class RowTimes {
 public:
  RowTimes(double after, double until, double every);
  /// Just these, which must rise. `every` is then their mean distance.
  explicit RowTimes(std::vector<double> times);

  [[nodiscard]] std::size_t size() const { return multiples_ + (has_last_ ? 1 : 0); }
  /// 3 * 0.1 is 0.3 here.
  [[nodiscard]] double operator[](std::size_t row) const;
  [[nodiscard]] double every() const { return every_; }
  [[nodiscard]] double until() const { return until_; }

 private:
  double until_;
  double every_;
  double first_;
  std::size_t multiples_;
  bool has_last_;
  std::vector<double> listed_;
};

/// 1, 2 or 5 times a power of ten, near to `wanted`.
double round_interval(double wanted);

}  // namespace pspm::simulation
