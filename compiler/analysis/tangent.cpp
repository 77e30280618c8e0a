#include "compiler/analysis/tangent.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "compiler/analysis/cores.hpp"

namespace pspm::compiler::analysis {
namespace {

class Differentiator {
 public:
  Differentiator(Graph& graph, NodeId coupling)
      : graph_(graph), coupling_(coupling), zero_(graph.constant(0)), one_(graph.constant(1)) {}

  std::vector<NodeId> run(std::span<const NodeId> roots, const Seed& seed) {
    for (const NodeId id : graph_.reachable(roots)) {
      const Node node = graph_[id];
      const auto seeded = seed(id);
      const bool moves =
          std::ranges::any_of(node.arguments, [&](NodeId each) { return d(each) != zero_; });
      tangents_[id] = seeded.value_or(zero_);
      if (!seeded && moves) tangents_[id] = derive(id, node);
    }
    std::vector<NodeId> result;
    for (const NodeId root : roots) result.push_back(d(root));
    return result;
  }

 private:
  NodeId d(NodeId id) const { return tangents_.at(id); }
  NodeId times(NodeId tangent, NodeId factor) {
    return tangent == zero_ ? zero_ : graph_.multiply(tangent, factor);
  }
  NodeId scaled(NodeId tangent, NodeId factor) { return graph_.make(Op::scale, {tangent, factor}); }
  NodeId inverse(NodeId x) { return graph_.divide(one_, x); }
  NodeId negated(NodeId x) { return graph_.make(Op::negate, {x}); }

  /// f'(x), where `value` is f(x).
  NodeId slope(const Node& node, NodeId value, NodeId x) {
    switch (node.op) {
      case Op::exp:
        return value;
      case Op::expm1:
        return graph_.add(value, one_);
      case Op::log:
        return inverse(x);
      case Op::log1p:
        return inverse(graph_.add(x, one_));
      case Op::log10:
        return graph_.divide(graph_.constant(std::numbers::log10e), x);
      case Op::sqrt:
        return graph_.divide(graph_.constant(0.5), value);
      case Op::sin:
        return graph_.make(Op::cos, {x});
      case Op::cos:
        return negated(graph_.make(Op::sin, {x}));
      case Op::tan:
        return graph_.add(one_, graph_.multiply(value, value));
      case Op::tanh:
        return graph_.subtract(one_, graph_.multiply(value, value));
      case Op::erf:
        return graph_.multiply(graph_.constant(2 * std::numbers::inv_sqrtpi),
                               graph_.make(Op::exp, {negated(graph_.multiply(x, x))}));
      case Op::abs:
        return graph_.select(graph_.below(x, zero_), negated(one_), one_);
      case Op::lookup:
        return graph_.make(Op::lookup_slope, {x}, node.index);
      case Op::lookup_row:
        return graph_.make(Op::row_slope, {x}, node.index);
      default:
        return zero_;  // Truth values and whole numbers.
    }
  }

  NodeId power(NodeId value, NodeId base, NodeId exponent) {
    const NodeId at_zero = graph_.make(Op::equal, {base, zero_});
    // 0^(e - 1) without a second call of pow: 0, 1 or infinite as e is above, at or below 1.
    const NodeId flat = graph_.select(graph_.below(one_, exponent), zero_,
                                      inverse(graph_.make(Op::equal, {exponent, one_})));
    const NodeId lower = graph_.select(at_zero, flat, graph_.divide(value, base));
    const NodeId by_base = scaled(d(base), scaled(exponent, lower));
    if (d(exponent) == zero_) return by_base;
    const NodeId logarithm = graph_.make(Op::log, {graph_.select(at_zero, one_, base)});
    return graph_.add(by_base, scaled(d(exponent), graph_.multiply(value, logarithm)));
  }

  /// The arguments are (bound, key, summand, cell_from, cell_to), and then their motion.
  NodeId edge(const Node& node) {
    std::vector<NodeId> filled = node.arguments;
    filled[2] = d(filled[2]);
    std::vector<NodeId> moving = node.arguments;
    for (const int part : {0, 3, 4}) moving.push_back(d(node.arguments[part]));
    const NodeId by_summand = filled[2] == zero_ ? zero_ : graph_.make(node.op, filled, node.index);
    return graph_.add(by_summand, graph_.make(node.op, moving, node.index));
  }

  /// The arguments are (core, own key, other's key, weight), and then the core's numbers.
  NodeId smooth(const Node& node) {
    const std::vector<NodeId>& given = node.arguments;
    const NodeId core = graph_[given[0]].index;
    const auto slope_by = [&](const Seed& seed) {
      return Differentiator(graph_, zero_).run({&core, 1}, seed)[0];
    };
    const auto by_key = [&](SmoothSum::CoreColumn key) {
      const NodeId leaf = core_key(graph_, key);
      return slope_by([&](NodeId id) { return id == leaf ? std::optional(one_) : std::nullopt; });
    };
    const auto sum = [&](NodeId formula, NodeId weight, std::vector<NodeId> arguments) {
      if (formula == zero_ || weight == zero_) return zero_;
      arguments[0] = graph_.leaf(Op::tangent_core, formula);
      arguments[3] = weight;
      return graph_.make(Op::smooth_sum, std::move(arguments), node.index);
    };
    std::vector<NodeId> moving = given;
    const NodeId by_numbers = slope_by([&](NodeId id) -> std::optional<NodeId> {
      if (graph_[id].op != Op::scalar_input) return std::nullopt;
      const NodeId motion = d(given[core_numbers_from + graph_[id].index]);
      if (motion == zero_) return std::nullopt;
      moving.push_back(motion);
      return core_number(graph_, static_cast<int>(moving.size()) - 1 - core_numbers_from);
    });
    NodeId total = graph_.add(sum(core, d(given[3]), given), sum(by_numbers, given[3], moving));
    total =
        graph_.add(total, scaled(d(given[1]), sum(by_key(SmoothSum::own_key), given[3], given)));
    return graph_.add(total,
                      sum(by_key(SmoothSum::other_key), scaled(given[3], d(given[2])), given));
  }

  NodeId derive(NodeId id, const Node& node) {
    const NodeId a = node.arguments.front();
    const NodeId b = node.arguments.back();
    switch (node.op) {
      case Op::add:
        return graph_.add(d(a), d(b));
      case Op::subtract:
        return d(a) == zero_ ? negated(d(b)) : graph_.subtract(d(a), d(b));
      case Op::multiply:
        return graph_.add(times(d(a), b), times(d(b), a));
      case Op::scale:
        return graph_.add(scaled(d(a), b), scaled(a, d(b)));
      case Op::divide:
        return scaled(graph_.subtract(d(a), scaled(d(b), id)), inverse(b));
      case Op::power:
        return power(id, a, b);
      case Op::select:
        return graph_.select(a, d(node.arguments[1]), d(b));
      case Op::negate:
      case Op::other:
      case Op::sum:
        return graph_.make(node.op, {d(a)}, node.index);
      case Op::coupled:
        return scaled(coupling_, d(a));
      case Op::range_sum:  // (lower, upper, key, summand)
        if (d(b) == zero_) return zero_;
        return graph_.make(node.op, {a, node.arguments[1], node.arguments[2], d(b)}, node.index);
      case Op::smooth_sum:
        return smooth(node);
      case Op::range_edges:
        return edge(node);
      case Op::largest:
      case Op::smallest:
        return graph_.constant(std::nan(""));
      default:
        return scaled(d(a), slope(node, id, a));
    }
  }

  Graph& graph_;
  NodeId coupling_;
  NodeId zero_;
  NodeId one_;
  std::unordered_map<NodeId, NodeId> tangents_;
};

}  // namespace

std::vector<NodeId> differentiate(Graph& graph, std::span<const NodeId> roots, const Seed& seed,
                                  NodeId coupling) {
  return Differentiator(graph, coupling).run(roots, seed);
}

}  // namespace pspm::compiler::analysis
