#pragma once

#include <map>
#include <variant>

#include "compiler/analysis/analysis.hpp"
#include "runtime/model/program.hpp"

namespace pspm::compiler::codegen {

struct Store {
  NodeId value = -1;
  bool to_scratch = false;
  int slot = -1;  ///< In the frame, tangents follow the values.
};

/// Straight code for shared values, or one loop over a population.
struct Block {
  int population = -1;
  /// For a loop over pairs, the population of the others; it computes only `reductions`.
  int over = -1;
  std::vector<NodeId> nodes;
  std::vector<NodeId> reductions;
  std::vector<Store> stores;
};

/// Blocks that run one after the other, as one function.
using Routine = std::vector<Block>;

/// The order of a task's work, and where the values that pass between blocks are kept.
struct Plan {
  /// Routine 0 is `Program::prepare`; the rest stand for the program's null `Code`s, in order,
  /// and then for the cores of its smooth sums.
  std::vector<Routine> routines;
  Program program;
  std::unordered_map<NodeId, int> scratch_scalars;
  std::map<std::pair<int, NodeId>, int> scratch_columns;  ///< By population and node.
};

/// Sorts lowered formulas into the fewest loops that the sums between them allow. Each value is
/// computed as late as it can be, so that few need storing, and what depends only on parameters
/// is computed once.
Plan schedule(const Graph& graph, const Description& model,
              const std::vector<analysis::Assignment>& assignments);

}  // namespace pspm::compiler::codegen
