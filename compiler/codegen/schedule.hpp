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
struct Routine {
  /// How the code of a `SharedLoop` finds what its one block names.
  struct Binding {
    std::unordered_map<NodeId, int> numbers;  ///< And the block's sums.
    std::map<SharedLoop::Place, int> columns;
  };
  std::vector<Block> blocks;
  std::optional<Binding> binding{};
};

/// The order of a task's work, and where the values that pass between blocks are kept.
struct Plan {
  std::vector<Routine> routines;
  std::vector<int> codes;  ///< The routine for each null `Code` among the program's steps.
  Program program;
  std::unordered_map<NodeId, int> scratch_scalars;
  std::map<std::pair<int, NodeId>, int> scratch_columns;  ///< By population and node.

  /// Where a column lies: one of the frame's, or with `in_scratch` one of the program's.
  static SharedLoop::Place place(const Description& model, int population, bool in_scratch,
                                 int slot) {
    const int count = model.column_counts[population];
    if (in_scratch) return {population, scratch_bank, slot};
    return {population, slot / count, slot % count};
  }
  [[nodiscard]] SharedLoop::Place place(const Graph& graph, const Description& model,
                                        NodeId id) const {
    const Node& node = graph[id];
    const bool is_input = node.op == Op::column_input;
    return place(model, node.population, !is_input,
                 is_input ? node.index : scratch_columns.at({node.population, id}));
  }
};

/// Sorts lowered formulas into the fewest loops that the sums between them allow. Each value is
/// computed as late as it can be, so that few need storing, and what depends only on parameters
/// is computed once.
Plan schedule(const Graph& graph, const Description& model, Task task,
              const std::vector<analysis::Assignment>& assignments);

}  // namespace pspm::compiler::codegen
