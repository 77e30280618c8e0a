#pragma once

#include "compiler/codegen/schedule.hpp"

namespace pspm::compiler::codegen {

/// Gives one routine to loops that differ only in the numbers and columns that they name.
///
///     fish(1): x' = 2.1 * R - x
///     fish(2): x' = 2.2 * R - x   ->   column 1 = number 0 - column 0
///
/// It knows nothing of families: any loops of one form share their code.
class SharedLoops {
 public:
  SharedLoops(const Graph& graph, const Description& model, Plan& plan)
      : graph_(&graph), model_(&model), plan_(&plan) {}

  /// Every block is counted before the first step is asked for.
  void count(const Block& block);
  /// Nothing if too few loops have this form. The first of a form adds its routine to the plan.
  std::optional<SharedLoop> step_for(const Block& block);

 private:
  struct Form {
    int loops = 0;
    std::optional<int> routine;
  };

  const Graph* graph_;
  const Description* model_;
  Plan* plan_;
  std::map<std::vector<int>, Form> forms_;
};

}  // namespace pspm::compiler::codegen
