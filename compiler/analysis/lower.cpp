#include "compiler/analysis/lower.hpp"

#include <algorithm>
#include <unordered_set>

#include "compiler/analysis/tangent.hpp"
#include "runtime/model/rules.hpp"

namespace pspm::compiler::analysis {
namespace {

class Lowering {
 public:
  Lowering(Analysis& analysis, Task task, Summing summing)
      : analysis_(analysis),
        graph_(analysis.graph),
        model_(analysis.description),
        task_(task),
        summing_(summing) {}

  std::vector<NodeId> run(std::span<const NodeId> roots) {
    return graph_.rewrite(roots,
                          [this](NodeId id, const auto& arguments) { return rule(id, arguments); });
  }

  /// The tangent of an input that has one.
  std::optional<NodeId> seed(NodeId id) {
    const Node node = graph_[id];
    if (whole_numbers_.contains(id)) return std::nullopt;
    if (node.op == Op::scalar_input) return graph_.leaf(node.op, node.index + model_.scalar_count);
    if (node.op != Op::column_input) return std::nullopt;
    return graph_.leaf(node.op, node.index + model_.column_counts[node.population],
                       node.population);
  }

  NodeId input(Scalar scalar) { return graph_.leaf(Op::scalar_input, scalar.slot); }

 private:
  NodeId input(Column column) {
    return graph_.leaf(Op::column_input, column.slot, column.population);
  }
  NodeId without_tangent(NodeId id) { return *whole_numbers_.insert(id).first; }
  [[nodiscard]] bool before_the_start() const {
    return task_ == Task::constants || task_ == Task::initial;
  }

  /// A leaf that stands for a formula.
  NodeId inlined(NodeId leaf, NodeId formula) {
    if (!inlined_.contains(leaf)) {
      const NodeId value = run({&formula, 1})[0];
      inlined_[leaf] = value;
    }
    return inlined_[leaf];
  }

  NodeId settled(NodeId leaf, const Settable& settable, NodeId formula) {
    const NodeId given = input(settable.given);
    if (settable.literal) return given;
    return graph_.select(graph_.make(Op::is_nan, {given}), inlined(leaf, formula), given);
  }

  NodeId leaf(NodeId id, const Node& node) {
    const bool settling = task_ == Task::constants;
    switch (node.op) {
      case Op::parameter: {
        const Settable& parameter = model_.parameters[node.index];
        return settling ? settled(id, parameter, analysis_.parameters[node.index])
                        : input(parameter.value);
      }
      case Op::environment: {
        const EnvironmentState& state = model_.environment[node.index];
        return settling ? settled(id, state.initial, analysis_.initial_environment[node.index])
                        : input(state.value);
      }
      case Op::time:
        return settling ? graph_.constant(0) : input(model_.time);
      case Op::births: {
        if (before_the_start()) return graph_.constant(0);
        const auto sum = analysis_.births[node.index];
        const Population& population = model_.populations[node.index];
        if (!sum || task_ == Task::life) return input(population.births);
        const NodeId from_rates = inlined(id, *sum);
        if (!breeds_at_whens(population)) return from_rates;
        return graph_.add(from_rates, input(population.births));
      }
      case Op::state:
        return input(model_.populations[node.population].states[node.index].value);
      case Op::stage:
        return without_tangent(input(model_.populations[node.population].stage));
      default:
        return id;
    }
  }

  NodeId reduction(NodeId id, const Node& node, const std::vector<NodeId>& arguments) {
    if (before_the_start()) return graph_.constant(0);
    const auto feedback = analysis_.feedbacks.find(id);
    if (task_ == Task::life && feedback != analysis_.feedbacks.end())
      return input(feedback->second);
    const Population& over = model_.populations[node.index];
    if (over.needs_extents) without_tangent(input(over.offset));
    return lower_sum(graph_, node.op, arguments, over, summing_);
  }

  std::optional<NodeId> held(NodeId id, const Node& node, const std::vector<NodeId>& arguments) {
    const auto found = analysis_.sides.find(id);
    if (found == analysis_.sides.end() || before_the_start()) return std::nullopt;
    const auto [slot, is_kink] = found->second;
    if (is_kink && task_ != Task::life) return std::nullopt;
    const NodeId side = without_tangent(node.population < 0 ? input(Scalar{slot})
                                                            : input(Column{node.population, slot}));
    if (node.op == Op::lookup) return in_row(node.index, side, arguments[0]);
    const NodeId own = graph_.make(node.op, arguments, plain_test);
    const NodeId value = graph_.select(graph_.make(Op::is_nan, {side}), own, side);
    if (!is_kink && node.op != Op::floor) unheld_[value] = own;
    return value;
  }

  /// A table's line from one row to the next, carried on beyond them.
  NodeId in_row(int data, NodeId row, NodeId x) {
    const NodeId middle = graph_.make(Op::row_middle, {row}, data);
    const NodeId from = graph_.select(graph_.make(Op::is_nan, {middle}), x, middle);
    const NodeId slope = graph_.make(Op::lookup_slope, {from}, data);
    return graph_.add(graph_.make(Op::lookup, {from}, data),
                      graph_.multiply(slope, graph_.subtract(x, from)));
  }

  NodeId unheld(NodeId id) const {
    const auto found = unheld_.find(id);
    return found == unheld_.end() ? id : found->second;
  }

  /// Whether a formula can be NaN or infinite for some values of the states.
  bool can_fail(NodeId id) {
    // Nodes are classified in rising order, each once.
    for (auto next = static_cast<NodeId>(can_fail_.size()); next <= id; ++next) {
      const Node& node = graph_[next];
      const bool partial = node.op == Op::divide || node.op == Op::power || node.op == Op::sqrt ||
                           node.op == Op::log || node.op == Op::log1p || node.op == Op::log10 ||
                           node.op == Op::lookup;
      can_fail_.push_back(partial || std::ranges::any_of(node.arguments, [&](NodeId argument) {
                            return can_fail_[argument];
                          }));
    }
    return can_fail_[id];
  }

  /// A side is held a little past its jump, where its branch may have no value.
  NodeId choice(NodeId test, NodeId yes, NodeId no) {
    const NodeId value = graph_.select(test, yes, no);
    const bool risky = !graph_[value].is_pair() && (can_fail(yes) || can_fail(no));
    if (!risky || unheld(test) == test) return value;
    return graph_.select(graph_.make(Op::is_finite, {value}), value,
                         graph_.select(unheld(test), yes, no));
  }

  NodeId logic(Op op, std::vector<NodeId> arguments) {
    const NodeId value = graph_.make(op, arguments);
    for (NodeId& argument : arguments) argument = unheld(argument);
    const NodeId own = graph_.make(op, arguments);
    if (own != value) unheld_[value] = own;
    return value;
  }

  std::optional<NodeId> rule(NodeId id, const std::vector<NodeId>& arguments) {
    const Node node = graph_[id];
    if (arguments.empty()) return leaf(id, node);
    if (node.reduces()) return reduction(id, node, arguments);
    switch (node.op) {
      case Op::select:
        return choice(arguments[0], arguments[1], arguments[2]);
      case Op::logical_and:
      case Op::logical_or:
      case Op::logical_not:
        return logic(node.op, arguments);
      default:
        return held(id, node, arguments);
    }
  }

  Analysis& analysis_;
  Graph& graph_;
  const Description& model_;
  Task task_;
  Summing summing_;
  std::unordered_map<NodeId, NodeId> inlined_;
  std::unordered_map<NodeId, NodeId> unheld_;  ///< A condition, and the same by its own sides.
  std::unordered_set<NodeId> whole_numbers_;
  std::vector<bool> can_fail_;
};

}  // namespace

std::vector<Assignment> lower(Analysis& analysis, Task task, bool tangent, Summing summing) {
  const Description& model = analysis.description;
  std::vector<Assignment> assignments = analysis.tasks[static_cast<int>(task)];
  Lowering lowering(analysis, task, summing);
  const std::vector<NodeId> values = lowering.run(analysis.roots({task}));
  for (std::size_t i = 0; i < values.size(); ++i) assignments[i].value = values[i];
  if (!tangent) return assignments;

  const std::vector<NodeId> tangents = differentiate(
      analysis.graph, values, [&](NodeId id) { return lowering.seed(id); },
      lowering.input(model.coupling));
  for (std::size_t i = 0; i < values.size(); ++i) {
    const int population = assignments[i].population;
    const int count = population < 0 ? model.scalar_count : model.column_counts[population];
    assignments.push_back({population, assignments[i].slot + count, tangents[i]});
  }
  return assignments;
}

}  // namespace pspm::compiler::analysis
