#include "runtime/plot/gnuplot_style.hpp"

#include <fmt/core.h>

#include <array>

namespace pspm::plot {

std::string_view line_colour(int colour) {
  constexpr std::array colours{"#0072B2", "#D55E00", "#009E73", "#CC79A7",
                               "#E69F00", "#56B4E9", "#000000"};
  if (colour < 0) return colour == black ? "#000000" : "#909090";
  return colours[colour % colours.size()];
}

std::string_view fill_colour(int category) {
  constexpr std::array colours{"#E8E8E8", "#56B4E9", "#E69F00", "#009E73", "#CC79A7",
                               "#F0E442", "#0072B2", "#D55E00", "#909090", "#000000"};
  return colours[category % colours.size()];
}

std::string quoted(const std::string& text) {
  std::string string = "\"";
  for (const unsigned char c : text) {
    if (c == '"' || c == '\'') {
      string += fmt::format("\\{:04o}", c);  // After a zero, gnuplot reads four octal digits.
    } else if (c == '\\' || c == '`' || c == '@') {
      string += fmt::format("\\{:03o}", c);
    } else {
      string += c < ' ' ? ' ' : static_cast<char>(c);
    }
  }
  return string + '"';
}

Terminal terminal_for(Format format, Size size) {
  constexpr double screen = 1.75;       // pixels to the point
  constexpr double print = 300.0 / 72;  // 300 dots to the inch
  constexpr double cairo_font = 72.0 / 96;
  const auto pixels = [&](double scale) {
    return fmt::format("size {:.0f},{:.0f}", size.width * scale, size.height * scale);
  };
  // The factors were matched by eye, so that the three formats look alike.
  switch (format) {
    case Format::svg:
      return {fmt::format("svg {} font 'Helvetica,{}' linewidth {}", pixels(screen),
                          font_size * screen, screen),
              screen * 0.7, 0.55, 0.17};
    case Format::png:
      return {
          fmt::format("pngcairo {} font 'Helvetica,{}' fontscale {} linewidth {} dashlength 2.4",
                      pixels(print), font_size, print * cairo_font, print),
          print * 1.1, 0.7};
    case Format::pdf:
      break;
  }
  return {fmt::format(
              "pdfcairo size {}in,{}in font 'Helvetica,{}' fontscale {} linewidth 2 dashlength 1.9",
              size.width / 72, size.height / 72, font_size, cairo_font),
          1.45, 0.7};
}

std::string Terminal::pen(Style style) const {
  const auto point = [&](int type, double size) {
    return fmt::format("pointtype {} pointsize {:.3f} linewidth 0.8", type, size * point_scale);
  };
  switch (style) {
    case Style::line:
      return "linewidth 1.1";
    case Style::dashed:
      return "linewidth 1.1 dashtype (5,6)";
    case Style::dotted:
      return "linewidth 1.1 dashtype (1,4)";
    case Style::points:
      return point(7, 0.42);
    case Style::open_points:
      return point(6, 0.66);
    case Style::crosses:
      return point(2, 0.46);
    case Style::dots:
      break;
  }
  return point(7, dot_size);
}

}  // namespace pspm::plot
