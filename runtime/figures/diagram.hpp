#pragma once

#include <string>
#include <vector>

#include "runtime/io/table.hpp"
#include "runtime/plot/figure.hpp"

namespace pspm::figures {

/// One column of the table of `continue` against another: a colour for each branch, solid where it
/// is stable, dashed where it is not and dotted where that is open, with the special points named.
/// A cycle has two lines: its least and its greatest value.
plot::Panel diagram_panel(const Table& table, const std::string& x, plot::Axis x_axis,
                          const std::string& y, plot::Axis y_axis);

}  // namespace pspm::figures
