#pragma once

#include <unordered_map>

#include "compiler/graph/graph.hpp"
#include "runtime/model/label.hpp"

namespace pspm::compiler::analysis {

using Places = std::unordered_map<NodeId, Place>;

/// Writes kinks as choices, and small whole powers as products.
///
///     max(surplus, 0)   ->   select(surplus < 0, 0, surplus)     where `<` is a `kink_test`
///     x^3               ->   x * x * x
///
/// A NaN in `min` or `max` stays a NaN. The new nodes get the places of the old.
std::vector<NodeId> expand(Graph& graph, std::span<const NodeId> roots, Places& places);

}  // namespace pspm::compiler::analysis
