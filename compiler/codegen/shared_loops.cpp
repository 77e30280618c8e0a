#include "compiler/codegen/shared_loops.hpp"

#include <set>

namespace pspm::compiler::codegen {
namespace {

/// For fewer loops of one form, the saving does not pay for handing over the arguments.
constexpr int fewest_loops = 3;

/// Numbers what a loop names in the order in which it comes up, and writes its work in those terms.
struct Reading {
  enum Operand : std::int8_t { computed, number, own_column, other_column };

  Reading(const Graph& in, const Description& description, const Plan& whole, const Block& block)
      : graph(in), model(description), plan(whole) {
    form = {block.over < 0 ? 0 : block.over == block.population ? 1 : 2};
    std::set<NodeId> pairs;
    for (const NodeId id : block.reductions) {
      const std::vector<NodeId> own = graph.pair_nodes(graph[id].arguments[0]);
      pairs.insert(own.begin(), own.end());
    }
    for (const NodeId id : pairs) compute(id);
    for (const NodeId id : block.nodes) compute(id);
    for (const auto& [id, to_scratch, slot] : block.stores) {
      form.insert(form.end(), {-1, column(Plan::place(model, block.population, to_scratch, slot))});
      name(id);
    }
    for (const NodeId id : block.reductions) {
      const int result = block.over < 0 ? -1 : column(plan.place(graph, model, id));
      form.insert(form.end(), {-2, static_cast<int>(graph[id].op), result});
      name(graph.inside(graph[id].arguments[0]));
    }
  }

  int column(const SharedLoop::Place& place) {
    return binding.columns.try_emplace(place, binding.columns.size()).first->second;
  }

  void name(NodeId id) {
    if (positions.contains(id)) {
      form.insert(form.end(), {computed, positions[id]});
    } else if (graph[id].is_shared()) {
      form.insert(form.end(),
                  {number, binding.numbers.try_emplace(id, binding.numbers.size()).first->second});
    } else {
      form.insert(form.end(), {graph[id].op == Op::other ? other_column : own_column,
                               column(plan.place(graph, model, graph.inside(id)))});
    }
  }

  void compute(NodeId id) {
    form.insert(form.end(), {static_cast<int>(graph[id].op), graph[id].index});
    for (const NodeId argument : graph[id].arguments) name(argument);
    positions.try_emplace(id, positions.size());
  }

  const Graph& graph;
  const Description& model;
  const Plan& plan;
  std::vector<int> form;
  Routine::Binding binding;
  std::unordered_map<NodeId, int> positions;
};

}  // namespace

void SharedLoops::count(const Block& block) {
  if (block.population >= 0) ++forms_[Reading(*graph_, *model_, *plan_, block).form].loops;
}

std::optional<SharedLoop> SharedLoops::step_for(const Block& block) {
  if (block.population < 0) return std::nullopt;
  Reading reading(*graph_, *model_, *plan_, block);
  Form& form = forms_.at(reading.form);
  if (form.loops < fewest_loops) return std::nullopt;

  Routine::Binding& binding = reading.binding;
  SharedLoop step;
  step.populations = {block.population, std::max(block.over, 0)};
  step.numbers.resize(binding.numbers.size());
  std::vector<double>& scratch = plan_->program.scratch;
  for (const auto& [id, index] : binding.numbers) {
    const Node& node = (*graph_)[id];
    if (node.op == Op::scalar_input) {
      step.numbers[index] = {false, node.index};
    } else if (plan_->scratch_scalars.contains(id)) {
      step.numbers[index] = {true, plan_->scratch_scalars.at(id)};
    } else {  // Zero or one.
      step.numbers[index] = {true, static_cast<int>(scratch.size())};
      scratch.push_back(node.value);
    }
  }
  step.columns.resize(binding.columns.size());
  for (const auto& [place, index] : binding.columns) step.columns[index] = place;
  for (const NodeId sum : block.over < 0 ? block.reductions : std::vector<NodeId>()) {
    binding.numbers.try_emplace(sum, binding.numbers.size());
    step.totals.push_back(plan_->scratch_scalars.at(sum));
  }
  if (!form.routine) {
    form.routine = static_cast<int>(plan_->routines.size());
    plan_->routines.push_back({{block}, std::move(binding)});
  }
  step.routine = *form.routine;
  return step;
}

}  // namespace pspm::compiler::codegen
