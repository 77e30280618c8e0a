#pragma once

#include <unordered_set>

#include "compiler/graph/graph.hpp"

namespace pspm::compiler::analysis {

/// Proves that a formula is zero whenever a variable is, by dividing it out.
///
///     (a * prey - delta) * P   ->   a * prey - delta
///     1 - exp(-a * P)          ->   a * expm1(-a * P) / (-a * P), which is a at P = 0
///
/// Returns nothing if the form does not show it, as in `min(a * P, c)`.
std::optional<NodeId> factor_out(Graph& graph, NodeId formula, NodeId variable);

/// The sums at whose zero a formula has no value or jumps.
///
///     if p.total > 0 then mass / p.total else 0   ->   p.total is a guard and a divisor
///     mass / (1 + p.total)                        ->   neither
struct SumsAtZero {
  std::unordered_set<NodeId> divisors;
  std::unordered_set<NodeId> guards;
};

/// `nodes` are expanded, in rising order, and include all that they read.
SumsAtZero find_sums_at_zero(const Graph& graph, std::span<const NodeId> nodes);

}  // namespace pspm::compiler::analysis
