#pragma once

#include "runtime/tasks/context.hpp"

/// `--plot-scale` and `--plot-range`.
namespace pspm::tasks {

/// Throws `UsageError` if one is not well formed.
void check_axis_options(const CommonOptions& options);

/// Warns of a column that has no axis: by now the work is done, and the picture is still of use.
void set_axes(Context& context, plot::Figure& figure);

}  // namespace pspm::tasks
