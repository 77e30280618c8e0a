#include "compiler/analysis/analysis.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "compiler/analysis/layout.hpp"
#include "compiler/analysis/nodes.hpp"
#include "compiler/analysis/separable.hpp"
#include "compiler/analysis/sums.hpp"
#include "compiler/analysis/switches.hpp"
#include "compiler/analysis/tapes.hpp"
#include "compiler/analysis/zeros.hpp"

namespace pspm::compiler::analysis {
namespace {

void expand_all(Analysis& analysis) {
  std::vector<NodeId*> uses;
  for (auto& task : analysis.tasks) {
    for (Assignment& assignment : task) uses.push_back(&assignment.value);
  }
  for (NodeId& formula : analysis.parameters) uses.push_back(&formula);
  for (NodeId& formula : analysis.initial_environment) uses.push_back(&formula);
  for (auto& births : analysis.births) {
    if (births) uses.push_back(&*births);
  }
  std::vector<NodeId> roots(uses.size());
  std::ranges::transform(uses, roots.begin(), [](const NodeId* use) { return *use; });
  roots = expand(analysis.graph, roots, analysis.places);
  for (std::size_t i = 0; i < uses.size(); ++i) *uses[i] = roots[i];
}

void find_time(Analysis& analysis) {
  for (const NodeId id : analysis.graph.reachable(analysis.roots({Task::rates, Task::events}))) {
    if (analysis.graph[id].op == Op::time) analysis.description.reads_time = analysis.place_of(id);
  }
}

void cut_feedbacks(Analysis& analysis) {
  const std::vector<NodeId> nodes = analysis.graph.reachable(analysis.roots({Task::life}));
  const SumsAtZero at_zero = find_sums_at_zero(analysis.graph, nodes);
  for (const NodeId id : nodes) {
    const Node node = analysis.graph[id];
    if (node.op != Op::sum || node.population >= 0) continue;
    const Scalar value = analysis.feedbacks[id] = analysis.new_scalar();
    const NodeId summand = analysis.graph.inside(node.arguments[0]);
    analysis.description.feedbacks.push_back(
        {analysis.place_of(id), value, analysis.result({Task::life}, node.index, summand),
         at_zero.divisors.contains(id), at_zero.guards.contains(id)});
  }
}

std::string describe(const std::vector<Piece>& pieces) {
  std::size_t products = 0;
  for (const Piece& piece : pieces) products += piece.products.size();
  const bool sorted = std::ranges::any_of(pieces, [](const Piece& piece) { return !!piece.key; });
  return fmt::format("it is {} product{} of one-sided factors in {} piece{}{}", products,
                     products == 1 ? "" : "s", pieces.size(), pieces.size() == 1 ? "" : "s",
                     sorted ? ", summed over ranges of the sorted population" : "");
}

void choose_method(Graph& graph, NodeId kernel, Interaction& sum) {
  const auto split = separate(graph, kernel, true);
  const auto* pieces = std::get_if<std::vector<Piece>>(&split);
  if (pieces == nullptr) {
    sum.reason = std::get<Inseparable>(split).reason;
    return;
  }
  sum.interpolated = std::ranges::any_of(*pieces, [](const Piece& piece) {
    return std::ranges::any_of(piece.products, [](const Product& each) { return !!each.core; });
  });
  sum.separable = !sum.interpolated;
  sum.reason = sum.separable
                   ? describe(*pieces)
                   : "all pairs are taken where the cohorts are few or the kernel is narrow";
}

void find_interactions(Analysis& analysis) {
  Description& model = analysis.description;
  const auto roots = analysis.roots({Task::rates, Task::events, Task::outputs, Task::definitions});
  for (const NodeId id : analysis.graph.reachable(roots)) {
    const Node node = analysis.graph[id];
    if (node.op != Op::sum || node.population < 0) continue;
    Population& over = model.populations[node.index];
    over.interacts = model.populations[node.population].interacts = true;
    if (!over.needs_extents && !pair_jumps(analysis.graph, node.arguments[0]).empty()) {
      over.needs_extents = true;
      over.offset = analysis.new_column(node.index);
      for (IndividualState& state : over.states) state.extent = analysis.new_column(node.index);
    }
    Interaction& sum = model.interactions.emplace_back(Interaction{
        analysis.place_of(id), node.population, node.index, false, "that was asked for"});
    if (analysis.separate_kernels) choose_method(analysis.graph, node.arguments[0], sum);
  }
}

void find_lookups(Analysis& analysis) {
  const auto roots = analysis.roots({Task::rates, Task::events, Task::definitions});
  for (const NodeId id : analysis.graph.reachable(roots)) {
    const Node node = analysis.graph[id];
    if (node.op != Op::lookup || node.is_pair()) continue;
    Lookup lookup{node.index, analysis.place_of(id), {}, {}};
    if (node.population < 0) {
      lookup.scalar = analysis.result({Task::definitions}, node.arguments[0]);
    } else {
      lookup.column = analysis.result({Task::definitions}, node.population, node.arguments[0]);
    }
    analysis.description.lookups.push_back(lookup);
  }
}

}  // namespace

Scalar Analysis::result(std::initializer_list<Task> writers, NodeId value) {
  const Scalar scalar = new_scalar();
  for (const Task task : writers) tasks[static_cast<int>(task)].push_back({-1, scalar.slot, value});
  return scalar;
}

Column Analysis::result(std::initializer_list<Task> writers, int population, NodeId value) {
  const Column column = new_column(population);
  for (const Task task : writers) {
    tasks[static_cast<int>(task)].push_back({population, column.slot, value});
  }
  return column;
}

std::vector<NodeId> Analysis::roots(std::initializer_list<Task> of) const {
  std::vector<NodeId> values;
  for (const Task task : of) {
    for (const Assignment& each : tasks[static_cast<int>(task)]) values.push_back(each.value);
  }
  return values;
}

Place Analysis::place_of(NodeId id) const {
  const auto found = places.find(id);
  return found == places.end() ? description.label.place : found->second;
}

Analysis analyse(Equations equations, bool separate_kernels, const BirthNodes& nodes) {
  cut_into_nodes(equations, nodes);
  Analysis analysis = lay_out(std::move(equations));
  analysis.separate_kernels = separate_kernels;
  expand_all(analysis);
  find_time(analysis);
  find_switches(analysis);
  cut_feedbacks(analysis);
  find_interactions(analysis);
  find_lookups(analysis);
  record_tapes(analysis);
  return analysis;
}

}  // namespace pspm::compiler::analysis
