#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/plot/figure.hpp"
#include "runtime/plot/ruler.hpp"

/// A panel with its scales settled: everything lies in the unit square, shades run from 0 to 1, and
/// what would be drawn on top of itself is left out, so that a million rows make a small file.
namespace pspm::plot {

struct Scene {
  struct Box {
    double left, right, bottom, top;
    double value;  ///< A category, or a shade.
  };

  explicit Scene(const Panel& panel);

  const Panel* panel;
  Ruler x;
  Ruler y;
  std::optional<Ruler> shade;
  std::vector<Series> series;
  std::vector<Mark> marks;
  std::vector<Box> boxes;
  /// A fine and even map of shades, in place of boxes: they would make a vector picture huge.
  std::optional<Map> image;
};

}  // namespace pspm::plot
