#pragma once

#include <array>
#include <unordered_map>
#include <vector>

#include "compiler/analysis/expand.hpp"
#include "compiler/graph/equations.hpp"
#include "runtime/model/birth_nodes.hpp"

namespace pspm::compiler::analysis {

/// A task writes `value` to a slot: a column of `population`, or a scalar if that is -1.
struct Assignment {
  int population = -1;
  int slot = -1;
  NodeId value = -1;
};

/// A model as its solvers will see it, and the expanded formulas behind each slot.
struct Analysis {
  /// The input that holds the side of a comparison or a `floor`.
  struct Side {
    int slot = -1;
    bool is_kink = false;
  };

  Graph graph;
  Places places;
  Description description;
  std::array<std::vector<Assignment>, task_count> tasks;
  /// The formulas of the parameters, and of the environment's initial values.
  std::vector<NodeId> parameters;
  std::vector<NodeId> initial_environment;
  /// For each population with `fecundity`, the sum that its `births` stands for.
  std::vector<std::optional<NodeId>> births;
  std::unordered_map<NodeId, Side> sides;
  std::unordered_map<NodeId, Scalar> feedbacks;
  bool separate_kernels = true;

  Scalar new_scalar() { return {description.scalar_count++}; }
  Column new_column(int population) {
    return {population, description.column_counts[population]++};
  }

  /// A new slot that these tasks write.
  Scalar result(std::initializer_list<Task> writers, NodeId value);
  Column result(std::initializer_list<Task> writers, int population, NodeId value);

  [[nodiscard]] std::vector<NodeId> roots(std::initializer_list<Task> of) const;
  [[nodiscard]] Place place_of(NodeId id) const;
};

Analysis analyse(Equations equations, bool separate_kernels = true, const BirthNodes& nodes = {});

}  // namespace pspm::compiler::analysis
