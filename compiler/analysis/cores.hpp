#pragma once

#include "compiler/analysis/separable.hpp"
#include "runtime/model/program.hpp"

namespace pspm::compiler::analysis {

/// A part of a kernel as a smooth function of one quantity of each individual.
///
///     exp(-(log(v.w) - log(c.w))^2 / (2 * s^2))   ->   exp(-(b - a)^2 / n0)
///                                                      with a = log(c.w), b = log(v.w), n0 = 2 s^2
struct Core {
  NodeId formula = -1;  ///< Of `core_key`s and `core_number`s alone.
  NodeId own_key = -1;
  NodeId other_key = -1;  ///< Written about an individual of the population summed over.
  std::vector<NodeId> numbers;
};

/// Where the numbers begin among the arguments of `Op::smooth_sum`.
inline constexpr int core_numbers_from = 4;

inline NodeId core_key(Graph& graph, SmoothSum::CoreColumn key) {
  return graph.leaf(Op::column_input, key, 0);
}
inline NodeId core_number(Graph& graph, int index) { return graph.leaf(Op::scalar_input, index); }

/// `pair` is an expanded formula of both individuals.
std::variant<Core, Inseparable> find_core(Graph& graph, NodeId pair);

}  // namespace pspm::compiler::analysis
