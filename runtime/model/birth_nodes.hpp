#pragma once

#include <vector>

namespace pspm {

/// How a `newborn` block with a spread, or one that reads the parent, is cut into states at birth.
/// The compiler makes a `Newborn` of each node, so the solvers need not know of either.
struct BirthNodes {
  /// Where the nodes of one `Inherited` lie.
  struct Range {
    double from = 0;
    double to = 1;
    /// If not empty, the only values that occur. They are then the nodes.
    std::vector<double> values{};

    bool operator==(const Range&) const = default;
  };

  int spread = 4;     ///< The number of nodes in the range of an `over`.
  int inherited = 2;  ///< The same in a `Range`.
  /// For each `Inherited` of each population in turn. A missing one is the default.
  std::vector<Range> ranges{};
  /// The values of the parameters. They tell which thresholds cut the range of an `over`.
  std::vector<double> parameters{};
};

}  // namespace pspm
