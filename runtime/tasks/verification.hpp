#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "runtime/io/table.hpp"

namespace pspm::tasks {

/// How far each column moved when it was computed again on a finer discretisation: the largest
/// change, relative to the largest magnitude in the column.
class Verification {
 public:
  /// How much tighter the tolerance is the second time.
  static constexpr double finer = 30;

  /// `scale` is a magnitude to measure against where the column's own is smaller.
  void compare(const std::string& column, const Cell& first, const Cell& finer, double scale = 0);
  void compare(std::span<const Heading> headings, const Row& first, const Row& finer);

  /// A line for each column; empty if nothing was compared.
  [[nodiscard]] std::string report() const;
  /// Names the columns that moved by more than `tolerance`, or whose words changed.
  [[nodiscard]] std::optional<std::string> warning(double tolerance) const;

 private:
  struct Movement {
    std::string column;
    double change = 0;
    double scale = 0;
    int mismatches = 0;
    bool numeric = false;

    [[nodiscard]] double relative() const { return change == 0 ? 0 : change / scale; }
  };
  std::vector<Movement> movements_;
};

}  // namespace pspm::tasks
