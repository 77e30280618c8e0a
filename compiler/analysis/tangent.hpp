#pragma once

#include "compiler/graph/graph.hpp"

namespace pspm::compiler::analysis {

/// The tangent of a node that is to count as an input, or nothing to differentiate through it.
/// A leaf for which it gives nothing is constant.
using Seed = std::function<std::optional<NodeId>(NodeId)>;

/// Forward-mode derivatives of expanded formulas.
///
///     x * exp(y)   ->   dx * exp(y) + x * (dy * exp(y))
///
/// A choice stays a choice, so a NaN in the branch not taken has no effect. An infinite slope
/// times a zero tangent is zero. `coupling` multiplies the tangent of each `coupled`.
std::vector<NodeId> differentiate(Graph& graph, std::span<const NodeId> roots, const Seed& seed,
                                  NodeId coupling);

}  // namespace pspm::compiler::analysis
