#include "compiler/codegen/interpreted.hpp"

#include <algorithm>

namespace pspm::compiler::codegen {
namespace {

/// LLVM takes about as long for so many operations as it does to start.
constexpr std::size_t short_block = 200;
/// The interpreter takes about as long for so many as a population's loop for a few hundred points.
constexpr std::size_t operations_per_population = 300;

}  // namespace

bool is_better_interpreted(const Block& block, const Description& model, Task task) {
  if (block.population >= 0) return false;
  if (task == Task::constants) return true;
  const std::size_t size = block.nodes.size() + block.stores.size();
  const bool runs_often = task == Task::rates || task == Task::life;
  return size > short_block &&
         (!runs_often || size <= operations_per_population * model.populations.size());
}

Calculation interpreted(const Graph& graph, const Block& block, Plan& plan) {
  Calculation calculation;
  std::vector<double>& scratch = plan.program.scratch;
  std::unordered_map<NodeId, int> own;
  const auto fresh = [&](NodeId id) {
    scratch.push_back(graph[id].value);
    return own[id] = static_cast<int>(scratch.size()) - 1;
  };
  const auto place = [&](NodeId id) {
    if (own.contains(id)) return own[id];
    if (graph[id].op == Op::scalar_input)
      return calculation.loads.emplace_back(graph[id].index, fresh(id)).second;
    const auto kept = plan.scratch_scalars.find(id);
    return kept == plan.scratch_scalars.end() ? fresh(id) : kept->second;
  };
  for (const NodeId id : block.nodes) {
    Calculation::Instruction next{.op = graph[id].op, .data = graph[id].index};
    std::ranges::transform(graph[id].arguments, next.arguments.begin(), place);
    next.result = fresh(id);
    calculation.instructions.push_back(next);
  }
  for (const auto& [id, to_scratch, slot] : block.stores) {
    if (to_scratch) {
      calculation.instructions.push_back({Op::coupled, slot, {place(id)}});
    } else {
      calculation.stores.emplace_back(slot, place(id));
    }
  }
  return calculation;
}

}  // namespace pspm::compiler::codegen
