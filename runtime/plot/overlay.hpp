#pragma once

#include <span>
#include <string>
#include <vector>

#include "runtime/plot/figure.hpp"

/// Several pictures made into one.
namespace pspm::plot {

struct Layer {
  std::string label;
  std::vector<Panel> panels;
};

/// Panels with the same axes become one, in which each label has a colour and dashes and marks
/// stay. A panel that finds no partner is left as it is. Two maps stay apart, and curves go on
/// both.
std::vector<Panel> overlaid(std::span<const Layer> layers);

/// All panels as they are, each under its layer's label.
std::vector<Panel> side_by_side(std::span<const Layer> layers);

/// Makes one panel of those that show these columns, with the columns in its legend.
void share_panel(Figure& figure, std::span<const std::string> columns);

}  // namespace pspm::plot
