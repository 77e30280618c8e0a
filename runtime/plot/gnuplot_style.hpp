#pragma once

#include <string>
#include <string_view>

#include "runtime/plot/gnuplot.hpp"

/// Colours, pens and text in gnuplot's words.
namespace pspm::plot {

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
std::string_view line_colour(int colour);

/// Grey, then Okabe and Ito's, the light ones first so that lines and marks show on them.
std::string_view fill_colour(int category);

/// A string that gnuplot reads as text alone: its backticks would run a shell, and `@` a macro.
std::string quoted(const std::string& text);

/// What turns points into one terminal's own measures.
struct Terminal {
  std::string setting;
  double point_scale = 1;
  double tick_scale = 1;
  double dot_size = 0.11;

  [[nodiscard]] std::string pen(Style style) const;
};

Terminal terminal_for(Format format, Size size);

}  // namespace pspm::plot
