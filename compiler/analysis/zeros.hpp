#pragma once

#include "compiler/graph/graph.hpp"

namespace pspm::compiler::analysis {

/// Proves that a formula is zero whenever a variable is, by dividing it out.
///
///     (a * prey - delta) * P   ->   a * prey - delta
///     1 - exp(-a * P)          ->   a * expm1(-a * P) / (-a * P), which is a at P = 0
///
/// Returns nothing if the form does not show it, as in `min(a * P, c)`.
std::optional<NodeId> factor_out(Graph& graph, NodeId formula, NodeId variable);

}  // namespace pspm::compiler::analysis
