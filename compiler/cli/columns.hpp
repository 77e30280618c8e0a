#pragma once

#include "compiler/cli/keywords.hpp"

namespace pspm::cli {

/// A table by columns, each with its name, unit, description, values and type: `number`, `integer`,
/// `logical` or `text`. An empty cell is null, and an infinite one is "inf" or "-inf".
Json columns_of(const Table& table);

}  // namespace pspm::cli
