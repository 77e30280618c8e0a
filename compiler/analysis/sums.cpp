#include "compiler/analysis/sums.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "compiler/analysis/cores.hpp"
#include "compiler/analysis/separable.hpp"
#include "compiler/analysis/tangent.hpp"

namespace pspm::compiler::analysis {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// A key this near to a jump's bound is taken to be at it: solving for the bound rounds.
constexpr double tie_width = 4 * std::numeric_limits<double>::epsilon();

/// Each blended jump can double the work for a pair.
constexpr std::size_t most_blended_jumps = 6;

class SumLowering {
 public:
  SumLowering(Graph& graph, const Population& over)
      : graph_(graph), over_(over), index_(over.factor.population), zero_(graph.constant(0)) {}

  NodeId shared_sum(NodeId summand) { return sum(other(weighted(summand))); }

  NodeId extreme(Op op, NodeId body, NodeId condition) {
    const NodeId none = graph_.constant(op == Op::largest ? -infinity : infinity);
    const NodeId counts = graph_.make(Op::logical_and, {condition, other(input(over_.factor))});
    const NodeId best = graph_.make(op, {graph_.select(counts, body, none)}, index_);
    return graph_.select(graph_.make(Op::equal, {best, none}), graph_.constant(std::nan("")), best);
  }

  NodeId over_ranges(const std::vector<Piece>& pieces) {
    NodeId total = zero_;
    for (const Piece& piece : pieces) {
      NodeId part = zero_;
      for (const auto& [self, own, core] : piece.products) {
        const NodeId summand = source(weighted(graph_.select(piece.other_condition, own, zero_)));
        const NodeId moment = core        ? smooth(*core, summand)
                              : piece.key ? range(piece, summand)
                                          : sum(summand);
        part = graph_.add(part, graph_.make(Op::scale, {moment, self}));
      }
      total = graph_.add(total, graph_.select(piece.self_condition, part, zero_));
    }
    return total;
  }

  NodeId over_pairs(NodeId body) {
    std::vector<NodeId> jumps = pair_jumps(graph_, body);
    body = jumps.empty() ? rebuild(body, &SumLowering::hoisted) : blended(body, most_blended_jumps);
    const NodeId weight = other(weighted(graph_.constant(1)));
    return sum(rebuild(graph_.make(Op::scale, {weight, body}), &SumLowering::with_sources));
  }

 private:
  using Step = NodeId (SumLowering::*)(const Node&);

  NodeId input(Column column) { return graph_.leaf(Op::column_input, column.slot, index_); }
  NodeId other(NodeId id) { return graph_.make(Op::other, {id}); }
  NodeId source(NodeId id) { return other(graph_.make(Op::coupled, {id})); }
  NodeId sum(NodeId body) { return graph_.make(Op::sum, {body}, index_); }
  NodeId larger(NodeId a, NodeId b) { return graph_.select(graph_.below(a, b), b, a); }
  NodeId smaller(NodeId a, NodeId b) { return graph_.select(graph_.below(b, a), b, a); }

  NodeId weighted(NodeId summand) {
    const NodeId density = graph_.make(Op::exp, {input(over_.log_density)});
    return graph_.make(Op::scale, {graph_.multiply(density, input(over_.factor)), summand});
  }

  NodeId smooth(NodeId formula, NodeId summand) {
    const Core core = std::get<Core>(find_core(graph_, formula));
    std::vector arguments{graph_.leaf(Op::core, core.formula), core.own_key, source(core.other_key),
                          summand};
    arguments.insert(arguments.end(), core.numbers.begin(), core.numbers.end());
    return graph_.make(Op::smooth_sum, std::move(arguments), index_);
  }

  /// How much a formula of the other individual changes across that individual's cell.
  NodeId extent(NodeId id) {
    const auto along_cell = [&](NodeId each) -> std::optional<NodeId> {
      const Node node = graph_[each];
      if (node.reduces()) return zero_;
      for (const IndividualState& state : over_.states) {
        if (each == input(state.value)) return input(state.extent);
      }
      return std::nullopt;
    };
    return differentiate(graph_, {&id, 1}, along_cell, zero_)[0];
  }

  /// The lowest and the highest value in the cell, given the value at the point and its extent.
  std::pair<NodeId, NodeId> cell(NodeId value, NodeId width, NodeId offset) {
    const NodeId start = graph_.subtract(value, graph_.multiply(offset, width));
    const NodeId end = graph_.add(start, width);
    return {smaller(start, end), larger(start, end)};
  }

  /// The key at which a bound turns, such that keys below it are on one side and the rest not.
  NodeId turning_key(const KeyBound& bound) {
    const NodeId never = graph_.constant(infinity);
    const NodeId always = graph_.constant(-infinity);
    NodeId key = graph_.divide(graph_.make(Op::negate, {bound.intercept}), bound.slope);
    if (bound.is_jump) {
      const double tie = bound.strict ? 1 : -1;
      const NodeId sign = graph_.select(graph_.below(bound.slope, zero_), graph_.constant(-tie),
                                        graph_.constant(tie));
      const NodeId width =
          graph_.add(graph_.multiply(graph_.make(Op::abs, {key}), graph_.constant(tie_width)),
                     graph_.constant(std::numeric_limits<double>::min()));
      key = graph_.select(graph_.make(Op::is_finite, {key}),
                          graph_.add(key, graph_.multiply(sign, width)), key);
    }
    const NodeId holds =
        graph_.make(bound.strict ? Op::less : Op::less_equal, {zero_, bound.intercept}, plain_test);
    return graph_.select(graph_.make(Op::equal, {bound.slope, zero_}),
                         graph_.select(holds, always, never), key);
  }

  NodeId range(const Piece& piece, NodeId summand) {
    const NodeId lowest = graph_.constant(-infinity);
    const NodeId highest = graph_.constant(infinity);
    NodeId lower = lowest;
    NodeId upper = highest;
    for (const KeyBound& bound : piece.bounds) {
      const NodeId key = turning_key(bound);
      const NodeId falls = graph_.below(bound.slope, zero_);
      const NodeId caps = bound.holds ? falls : graph_.make(Op::logical_not, {falls});
      const NodeId from = graph_.select(caps, lowest, key);
      const NodeId to = graph_.select(caps, key, highest);
      if (from != lowest) lower = lower == lowest ? from : larger(from, lower);
      if (to != highest) upper = upper == highest ? to : smaller(to, upper);
    }
    const NodeId key = source(*piece.key);
    const NodeId sharp = graph_.make(Op::range_sum, {lower, upper, key, summand}, index_);
    if (!over_.needs_extents || std::ranges::none_of(piece.bounds, &KeyBound::is_jump))
      return sharp;

    const auto [from, to] = cell(*piece.key, extent(*piece.key), input(over_.offset));
    const auto edge = [&, from = from, to = to](NodeId bound) {
      if (graph_[bound].population < 0) return zero_;
      return graph_.make(Op::range_edges, {bound, key, summand, source(from), source(to)}, index_);
    };
    const NodeId blend = graph_.add(sharp, graph_.subtract(edge(upper), edge(lower)));
    return graph_.select(graph_.make(Op::less_equal, {upper, lower}, plain_test), zero_, blend);
  }

  /// Builds the pair nodes of a body again, each by `step` from its new arguments.
  NodeId rebuild(NodeId body, Step step) {
    std::unordered_map<NodeId, NodeId> image;
    for (const NodeId id : graph_.pair_nodes(body)) {
      Node node = graph_[id];
      for (NodeId& argument : node.arguments) {
        if (image.contains(argument)) argument = image[argument];
      }
      const NodeId rebuilt = (this->*step)(node);
      image[id] = rebuilt;
    }
    return image.contains(body) ? image[body] : body;
  }

  NodeId with_sources(const Node& node) {
    std::vector<NodeId> arguments = node.arguments;
    for (NodeId& argument : arguments) {
      if (graph_[argument].op == Op::other) argument = source(graph_.inside(argument));
    }
    return graph_.make(node.op, arguments, node.index);
  }

  /// Takes divisions and logarithms of ratios out of the loop over pairs.
  NodeId hoisted(const Node& node) {
    const NodeId a = node.arguments.front();
    const NodeId b = node.arguments.back();
    if (node.op == Op::divide && !graph_[b].is_pair()) {
      return graph_.multiply(a, graph_.divide(graph_.constant(1), b));
    }
    if (node.op == Op::log && graph_[a].op == Op::multiply) {
      const NodeId left = graph_[a].arguments[0];
      const NodeId right = graph_[a].arguments[1];
      if (!graph_[left].is_pair() && !graph_[right].is_pair()) {
        const auto log = [&](NodeId x) {
          return graph_.make(Op::log, {graph_.make(Op::abs, {x})});
        };
        return graph_.select(graph_.below(a, zero_), graph_.constant(std::nan("")),
                             graph_.add(log(left), log(right)));
      }
    }
    return graph_.make(node.op, node.arguments, node.index);
  }

  /// The share of the other's cell in which a comparison holds.
  NodeId share(NodeId jump) {
    const Node test = graph_[jump];
    const NodeId distance = graph_.subtract(test.arguments[1], test.arguments[0]);
    const auto of_the_other = [&](NodeId id) -> std::optional<NodeId> {
      if (graph_[id].op == Op::other) return other(extent(graph_.inside(id)));
      return graph_[id].is_pair() ? std::nullopt : std::optional(zero_);
    };
    const NodeId width = differentiate(graph_, {&distance, 1}, of_the_other, zero_)[0];
    const auto [low, high] = cell(distance, width, other(input(over_.offset)));
    const NodeId fraction = graph_.divide(high, graph_.subtract(high, low));
    return graph_.select(graph_.below(low, high),
                         smaller(larger(fraction, zero_), graph_.constant(1)),
                         graph_.make(test.op, test.arguments, plain_test));
  }

  NodeId blended(NodeId body, std::size_t depth) {
    const std::vector<NodeId> jumps = pair_jumps(graph_, body);
    if (jumps.empty() || depth == 0 || !over_.needs_extents) return body;
    const NodeId one = graph_.constant(1);
    const NodeId part = share(jumps[0]);
    const NodeId yes = blended(graph_.substitute(body, {{jumps[0], one}}), depth - 1);
    const NodeId no = blended(graph_.substitute(body, {{jumps[0], zero_}}), depth - 1);
    return graph_.add(graph_.make(Op::scale, {part, yes}),
                      graph_.make(Op::scale, {graph_.subtract(one, part), no}));
  }

  Graph& graph_;
  const Population& over_;
  int index_;
  NodeId zero_;
};

}  // namespace

std::vector<NodeId> pair_jumps(const Graph& graph, NodeId body) {
  std::vector<NodeId> jumps = graph.pair_nodes(body);
  std::erase_if(jumps,
                [&](NodeId id) { return !graph[id].is_comparison() || graph[id].index >= 0; });
  return jumps;
}

NodeId lower_sum(Graph& graph, Op op, const std::vector<NodeId>& arguments, const Population& over,
                 Summing summing) {
  SumLowering lowering(graph, over);
  const NodeId body = arguments.front();
  if (op != Op::sum) return lowering.extreme(op, body, arguments.back());
  if (graph[body].population < 0) return lowering.shared_sum(graph.inside(body));
  if (summing != Summing::pairs) {
    const auto split = separate(graph, body, summing == Summing::interpolated);
    if (const auto* pieces = std::get_if<std::vector<Piece>>(&split)) {
      return lowering.over_ranges(*pieces);
    }
  }
  return lowering.over_pairs(body);
}

}  // namespace pspm::compiler::analysis
