#pragma once

#include <string>

#include "runtime/plot/gnuplot_style.hpp"
#include "runtime/plot/scene.hpp"

namespace pspm::plot {

/// The command that draws what lies inside a panel's frame, with its data.
std::string plot_command(const Scene& scene, const Terminal& terminal, int panel_number);

}  // namespace pspm::plot
