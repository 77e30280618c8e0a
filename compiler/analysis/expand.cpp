#include "compiler/analysis/expand.hpp"

#include <cmath>

namespace pspm::compiler::analysis {
namespace {

/// Beyond it, products lose more digits than `pow` does.
constexpr double largest_expanded_power = 8;

class Expander {
 public:
  Expander(Graph& graph, Places& places) : graph_(graph), places_(places) {}

  NodeId operator()(NodeId id, const std::vector<NodeId>& arguments) {
    const auto place = places_.find(id);
    place_ = place == places_.end() ? std::nullopt : std::optional(place->second);
    if (arguments.empty()) return id;
    return placed(build(graph_[id].op, arguments, graph_[id].index));
  }

 private:
  NodeId build(Op op, const std::vector<NodeId>& arguments, int index) {
    const NodeId a = arguments.front();
    const NodeId b = arguments.back();
    switch (op) {
      case Op::min:
      case Op::max:
        return graph_[a].is_shared() ? extreme(op, b, a) : extreme(op, a, b);
      case Op::abs:
        return graph_.select(kink(a, graph_.constant(0)), graph_.make(Op::negate, {a}), a);
      case Op::tent:
        return tent(a, arguments[1], arguments[2], b);
      case Op::power:
        return power(a, b);
      default:
        return graph_.make(op, arguments, index);
    }
  }

  NodeId placed(NodeId id) {
    if (place_) places_.try_emplace(graph_.inside(id), *place_);
    return id;
  }

  NodeId kink(NodeId a, NodeId b) { return placed(graph_.make(Op::less, {a, b}, kink_test)); }

  NodeId extreme(Op op, NodeId a, NodeId b) {
    if (graph_.constant_value(a)) std::swap(a, b);
    const NodeId choice = graph_.select(op == Op::max ? kink(a, b) : kink(b, a), b, a);
    if (graph_.constant_value(b) || graph_[b].is_pair()) return choice;
    return graph_.select(graph_.make(Op::is_nan, {b}), b, choice);
  }

  NodeId tent(NodeId x, NodeId low, NodeId peak, NodeId high) {
    const NodeId zero = graph_.constant(0);
    const NodeId rising = graph_.divide(graph_.subtract(x, low), graph_.subtract(peak, low));
    const NodeId falling = graph_.divide(graph_.subtract(high, x), graph_.subtract(high, peak));
    // With the peak at the upper end, `falling` would be 0 / 0 there.
    const NodeId beyond = placed(graph_.make(Op::less_equal, {high, x}, kink_test));
    const NodeId within = graph_.select(kink(x, peak), rising, falling);
    return graph_.select(kink(x, low), zero, graph_.select(beyond, zero, within));
  }

  NodeId power(NodeId base, NodeId exponent) {
    const auto value = graph_.constant_value(exponent);
    if (value == 0.5) return graph_.make(Op::sqrt, {base});
    if (!value || *value != std::round(*value) || std::abs(*value) > largest_expanded_power) {
      return graph_.make(Op::power, {base, exponent});
    }
    NodeId product = graph_.constant(1);
    NodeId square = base;
    for (int rest = static_cast<int>(std::abs(*value)); rest > 0; rest /= 2) {
      if (rest % 2 == 1) product = graph_.multiply(product, square);
      square = graph_.multiply(square, square);
    }
    return *value < 0 ? graph_.divide(graph_.constant(1), product) : product;
  }

  Graph& graph_;
  Places& places_;
  std::optional<Place> place_;
};

}  // namespace

std::vector<NodeId> expand(Graph& graph, std::span<const NodeId> roots, Places& places) {
  return graph.rewrite(roots, Expander(graph, places));
}

}  // namespace pspm::compiler::analysis
