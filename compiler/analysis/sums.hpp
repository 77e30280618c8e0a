#pragma once

#include "compiler/graph/graph.hpp"
#include "runtime/model/description.hpp"

namespace pspm::compiler::analysis {

/// The most that may be done with an interaction. What is left is summed over all pairs.
enum class Summing : std::uint8_t { pairs, separated, interpolated };

/// The comparisons of both individuals at which an interaction's body jumps.
std::vector<NodeId> pair_jumps(const Graph& graph, NodeId body);

/// Turns `sum`, `largest` or `smallest` over the individuals of a population into the same over
/// its weighted points. The arguments are expanded, and read the frame's inputs.
///
///     sum(other(mass))                   ->   sum(other(weight * mass))
///     sum(select(x < other(x), 1, 0))    ->   range_sum(x, infinity, other(x), other(weight))
///
/// A jump between the two individuals is blended over the other's cell, so that a cohort shades
/// half of itself.
NodeId lower_sum(Graph& graph, Op op, const std::vector<NodeId>& arguments, const Population& over,
                 Summing summing);

}  // namespace pspm::compiler::analysis
