#pragma once

#include <string>
#include <vector>

#include "runtime/io/table.hpp"
#include "runtime/model/description.hpp"
#include "runtime/model/state.hpp"
#include "runtime/plot/figure.hpp"

namespace pspm::figures {

/// The equilibria as numbered points, each of `columns` against the first; filled where stable.
std::vector<plot::Panel> equilibrium_panels(const Table& table,
                                            const std::vector<std::string>& columns);

/// For each population, how it is spread over its first state, or over age, in each equilibrium.
std::vector<plot::Panel> distribution_panels(const Table& table, const Description& description,
                                             const std::vector<State>& states,
                                             const std::string& time_unit);

}  // namespace pspm::figures
