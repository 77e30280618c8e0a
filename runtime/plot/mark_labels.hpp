#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/plot/scene.hpp"

namespace pspm::plot {

struct MarkLabel {
  Mark centre;
  /// For a label that had to stand off: a line from its mark.
  struct Leader {
    double from_x, from_y, to_x, to_y;
  };
  std::optional<Leader> leader{};
};

/// Where to put the text of each mark, clear of the data and of each other as far as may be.
/// A character is `char_width` by `char_height` in the unit square.
std::vector<MarkLabel> place_labels(const Scene& scene, double char_width, double char_height);

}  // namespace pspm::plot
