#include "compiler/analysis/zeros.hpp"

#include <algorithm>
#include <ranges>

#include <numbers>

namespace pspm::compiler::analysis {
namespace {

class Divider {
 public:
  Divider(Graph& graph, NodeId variable) : graph_(graph) {
    quotients_[variable] = graph.constant(1);
    quotients_[graph.constant(0)] = graph.constant(0);
  }

  std::optional<NodeId> run(NodeId formula) {
    for (const NodeId id : graph_.reachable(formula)) {
      if (graph_[id].arguments.empty()) continue;
      if (const auto quotient = divide(Node(graph_[id]))) quotients_[id] = *quotient;
    }
    return of(formula);
  }

 private:
  std::optional<NodeId> of(NodeId id) const {
    const auto found = quotients_.find(id);
    if (found == quotients_.end()) return std::nullopt;
    return found->second;
  }

  /// f(x) / variable, for an f through the origin with this slope.
  std::optional<NodeId> through_origin(Op f, NodeId x, double slope) {
    if (!of(x)) return std::nullopt;
    const NodeId ratio =
        graph_.select(graph_.make(Op::equal, {x, graph_.constant(0)}), graph_.constant(slope),
                      graph_.divide(graph_.make(f, {x}), x));
    return graph_.multiply(ratio, *of(x));
  }

  std::optional<NodeId> difference(NodeId a, NodeId b) {
    if (of(a) && of(b)) return graph_.subtract(*of(a), *of(b));
    if (graph_[a].op == Op::exp && graph_.is(b, 1)) {
      return through_origin(Op::expm1, graph_[a].arguments[0], 1);
    }
    if (graph_.is(a, 1) && graph_[b].op == Op::exp) {
      const auto opposite = through_origin(Op::expm1, graph_[b].arguments[0], 1);
      if (opposite) return graph_.make(Op::negate, {*opposite});
    }
    return std::nullopt;
  }

  std::optional<NodeId> divide(const Node& node) {
    const NodeId a = node.arguments.front();
    const NodeId b = node.arguments.back();
    switch (node.op) {
      case Op::subtract:
        return difference(a, b);
      case Op::add:
      case Op::min:
      case Op::max:
        if (of(a) && of(b)) return graph_.make(node.op, {*of(a), *of(b)});
        break;
      case Op::multiply:
        if (of(b)) return graph_.multiply(a, *of(b));
        [[fallthrough]];
      case Op::divide:
        if (of(a)) return graph_.make(node.op, {*of(a), b});
        break;
      case Op::power:
        if (of(a) && graph_.constant_value(b).value_or(1) >= 1) {
          const NodeId lower = graph_.subtract(b, graph_.constant(1));
          return graph_.multiply(*of(a), graph_.make(Op::power, {a, lower}));
        }
        break;
      case Op::select:
        if (of(node.arguments[1]) && of(b)) return graph_.select(a, *of(node.arguments[1]), *of(b));
        break;
      case Op::negate:
      case Op::abs:
      case Op::other:
      case Op::sum:
        if (of(a)) return graph_.make(node.op, {*of(a)}, node.index);
        break;
      case Op::expm1:
      case Op::log1p:
      case Op::sin:
      case Op::tan:
      case Op::tanh:
        return through_origin(node.op, a, 1);
      case Op::erf:
        return through_origin(node.op, a, 2 * std::numbers::inv_sqrtpi);
      default:
        break;
    }
    return std::nullopt;
  }

  Graph& graph_;
  std::unordered_map<NodeId, NodeId> quotients_;
};

/// Whether a node is zero where the sums are, given which of its arguments are.
bool vanishes_with(const Node& node, const std::function<bool(NodeId)>& vanishes) {
  switch (node.op) {
    case Op::sum:
    case Op::births:
      return true;
    case Op::add:
    case Op::subtract:
      return std::ranges::all_of(node.arguments, vanishes);
    case Op::multiply:
    case Op::scale:
      return std::ranges::any_of(node.arguments, vanishes);
    case Op::divide:
    case Op::negate:
    case Op::power:
    case Op::sqrt:
    case Op::expm1:
    case Op::log1p:
    case Op::tanh:
      return vanishes(node.arguments[0]);
    default:
      return false;
  }
}

}  // namespace

std::optional<NodeId> factor_out(Graph& graph, NodeId formula, NodeId variable) {
  return Divider(graph, variable).run(formula);
}

SumsAtZero find_sums_at_zero(const Graph& graph, std::span<const NodeId> nodes) {
  std::unordered_set<NodeId> vanishing;  // What is zero if every sum is.
  const auto vanishes = [&](NodeId id) { return vanishing.contains(id); };
  SumsAtZero found;
  for (const NodeId id : nodes) {
    const Node& node = graph[id];
    if (graph.is(id, 0) || vanishes_with(node, vanishes)) vanishing.insert(id);
    if (node.op == Op::divide) found.divisors.insert(node.arguments[1]);
    if (node.op == Op::select) found.guards.insert(node.arguments[0]);
    const bool compares = (node.is_comparison() && node.index != kink_test) || node.op == Op::equal;
    if (compares && std::ranges::all_of(node.arguments, vanishes)) {
      found.guards.insert(node.arguments.begin(), node.arguments.end());
    }
  }
  for (auto* marked : {&found.divisors, &found.guards}) {
    std::erase_if(*marked, std::not_fn(vanishes));
    for (const NodeId id : std::views::reverse(nodes)) {
      if (!marked->contains(id) || graph[id].op == Op::sum) continue;
      std::ranges::copy_if(graph[id].arguments, std::inserter(*marked, marked->end()), vanishes);
    }
  }
  return found;
}

}  // namespace pspm::compiler::analysis
