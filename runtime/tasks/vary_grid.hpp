#pragma once

#include <string>
#include <vector>

#include "runtime/studies/sweep/grid.hpp"
#include "runtime/tasks/context.hpp"

/// `--vary NAME=A:B:N`, for the commands that compute on a grid.
namespace pspm::tasks {

/// Throws `UsageError`.
sweep::Grid vary_grid(const Context& context, const std::vector<Range>& ranges,
                      bool geometric = false, bool carry = false);

std::vector<Heading> varied_headings(const Description& description, const sweep::Grid& grid);

}  // namespace pspm::tasks
