#pragma once

#include "runtime/plot/figure.hpp"
#include "runtime/studies/sweep/sweep.hpp"

namespace pspm::figures {

/// The runs of a sweep, with their numbers in the grid.
using SweptRuns = std::vector<std::pair<std::size_t, sweep::Outcome>>;

/// The axes that have more than one value.
std::vector<std::size_t> varied_axes(const sweep::Grid& grid);

/// What a map of regimes shows by default; empty for an orbit diagram.
std::vector<std::string> usual_sweep_columns(const sweep::Grid& grid, const SweptRuns& runs);

/// An orbit diagram for one varied axis, and a map of regimes for two. `table` has a row for each
/// run.
plot::Figure sweep_figure(const sweep::Plan& plan, const Table& table, const SweptRuns& runs,
                          const std::vector<std::string>& columns);

}  // namespace pspm::figures
