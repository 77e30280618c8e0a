#pragma once

#include <string>
#include <vector>

#include "compiler/cli/context.hpp"
#include "runtime/studies/sweep/grid.hpp"

/// `--vary NAME=A:B:N`, for the commands that compute on a grid.
namespace pspm::cli {

/// Throws `UsageError`.
sweep::Grid vary_grid(const Context& context, const std::vector<std::string>& ranges,
                      bool geometric = false, bool carry = false);

std::vector<Heading> varied_headings(const Description& description, const sweep::Grid& grid);

}  // namespace pspm::cli
