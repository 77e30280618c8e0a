#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

#include "runtime/plot/figure.hpp"
#include "runtime/plot/layout.hpp"

namespace pspm::plot {

enum class Format : std::uint8_t { svg, png, pdf };

struct Canvas {
  Format format = Format::svg;
  std::optional<Size> size{};
  std::string title{};
};

/// gnuplot is missing or has failed. The text says what to do.
struct PlotError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The commands, with their data, that draw a figure of at least one panel to standard output.
std::string gnuplot_script(const Figure& figure, const Canvas& canvas);

/// The bytes of the picture.
std::string render(const Figure& figure, const Canvas& canvas);

}  // namespace pspm::plot
