#include "compiler/analysis/nodes.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <span>

#include "compiler/analysis/spread.hpp"

namespace pspm::compiler::analysis {
namespace {

using Block = PopulationEquations::Newborn;
using Replacements = std::unordered_map<NodeId, NodeId>;

std::vector<double> nodes_in(const BirthNodes::Range& range, int count) {
  if (!range.values.empty()) return range.values;
  std::vector<double> nodes;
  nodes.reserve(count);
  for (int j = 0; j < count; ++j) {
    const double place = (1 - std::cos(std::numbers::pi * j / (count - 1))) / 2;
    nodes.push_back(std::lerp(range.from, range.to, place));
  }
  return nodes;
}

/// Lagrange's polynomial of each node at `value`, from the products of the factors on either side.
std::vector<NodeId> interpolation_weights(Graph& graph, const std::vector<double>& nodes,
                                          NodeId value) {
  const NodeId one = graph.constant(1);
  if (nodes.size() == 1) return {one};
  // In this unit the products stay near 1, however many factors they have.
  const double unit = (nodes.back() - nodes.front()) / 4;
  const NodeId low = graph.constant(nodes.front());
  const NodeId high = graph.constant(nodes.back());
  const NodeId within = graph.select(graph.below(value, low), low,
                                     graph.select(graph.below(high, value), high, value));
  const auto factor = [&](std::size_t j) {
    return graph.multiply(graph.subtract(within, graph.constant(nodes[j])),
                          graph.constant(1 / unit));
  };
  std::vector<NodeId> weights(nodes.size(), one);
  for (std::size_t j = 1; j < nodes.size(); ++j)
    weights[j] = graph.multiply(weights[j - 1], factor(j - 1));
  NodeId later = one;
  for (std::size_t j = nodes.size(); j-- > 0; later = graph.multiply(later, factor(j))) {
    double at_node = 1;
    for (std::size_t i = 0; i < nodes.size(); ++i)
      at_node *= i == j ? 1 : (nodes[j] - nodes[i]) / unit;
    weights[j] = graph.multiply(graph.multiply(weights[j], later), graph.constant(1 / at_node));
  }
  return weights;
}

class Cutter {
 public:
  Cutter(Equations& equations, const BirthNodes& nodes)
      : equations_(equations), graph_(equations.graph), nodes_(nodes) {}

  void run() {
    for (int index = 0; index < std::ssize(equations_.populations); ++index) {
      std::vector<Block> blocks;
      std::swap(blocks, equations_.populations[index].newborns);
      while (!blocks.empty()) {
        const auto is_partner = [&, first = blocks[0]](const Block& block) {
          return share_nodes(first, block);
        };
        const auto others = std::stable_partition(blocks.begin() + 1, blocks.end(), is_partner);
        cut(index, {blocks.begin(), others});
        blocks.erase(blocks.begin(), others);
      }
    }
    if (typical_.empty()) return;
    for (Equations::Named& definition : equations_.definitions)
      definition.value = written_out(definition.value);
  }

 private:
  /// With the parent's values, and the middle of each spread.
  NodeId written_out(NodeId formula) {
    Replacements parents;
    for (const NodeId id : graph_.reachable(formula)) {
      if (graph_[id].op == Op::stand_in && graph_[id].index >= 0) parents[id] = graph_[id].index;
    }
    return graph_.substitute(graph_.substitute(formula, parents), typical_);
  }

  int define(int population, const Label& label, NodeId value) {
    equations_.definitions.push_back({{label, value}, Definition::Kind::birth, population});
    return static_cast<int>(equations_.definitions.size()) - 1;
  }

  [[nodiscard]] bool is_discrete(const PopulationEquations& own, NodeId value) const {
    const auto is_changed = [&](int state) {
      const auto assigns = [&](const auto& event) {
        return event.effect.states[state].has_value();
      };
      return own.states[state].rate || std::ranges::any_of(own.pulses, assigns) ||
             std::ranges::any_of(own.whens, assigns);
    };
    return std::ranges::none_of(graph_.reachable(value), [&](NodeId id) {
      const Op op = graph_[id].op;
      return op == Op::time || op == Op::environment || op == Op::sum || op == Op::births ||
             op == Op::stand_in || (op == Op::state && is_changed(graph_[id].index));
    });
  }

  /// The states of `block`, in the stand-ins of `first`.
  std::vector<NodeId> states_like(const Block& first, const Block& block) {
    Replacements stand_ins;
    for (std::size_t k = 0; k < block.inherited.size(); ++k)
      stand_ins[block.inherited[k].value] = first.inherited[k].value;
    if (block.spread && first.spread) stand_ins[block.spread->variable] = first.spread->variable;
    std::vector<NodeId> states;
    for (const NodeId state : block.states) states.push_back(graph_.substitute(state, stand_ins));
    return states;
  }

  /// Whether two blocks differ only in their shares, and in what they take from the parent.
  bool share_nodes(const Block& first, const Block& block) {
    return (first.spread || !first.inherited.empty()) &&
           first.spread.has_value() == block.spread.has_value() &&
           first.inherited.size() == block.inherited.size() &&
           states_like(first, block) == first.states;
  }

  /// Adds a kind, or its share to one that has the same states.
  void add(std::vector<Block>& kinds, Block kind) {
    const auto twin = std::ranges::find(kinds, kind.states, &Block::states);
    if (twin == kinds.end()) {
      kinds.push_back(std::move(kind));
    } else {
      twin->share = graph_.add(twin->share, kind.share);
    }
  }

  /// One kind for each node of a state that follows the parent's, in the place of each in `kinds`.
  std::vector<Block> divided(const std::vector<Block>& kinds, NodeId stand_in, NodeId value,
                             const std::vector<double>& nodes) {
    const std::vector<NodeId> weights = interpolation_weights(graph_, nodes, value);
    std::vector<Block> result;
    for (const Block& kind : kinds) {
      for (std::size_t j = 0; j < nodes.size(); ++j) {
        Block& part = result.emplace_back(kind);
        part.share = graph_.multiply(kind.share, weights[j]);
        for (NodeId& state : part.states)
          state = graph_.substitute(state, {{stand_in, graph_.constant(nodes[j])}});
      }
    }
    return result;
  }

  /// The nodes of each value that these blocks inherit.
  std::vector<std::vector<double>> add_inherited(PopulationEquations& own,
                                                 std::span<const Block> blocks) {
    std::vector<std::vector<double>> nodes;
    for (std::size_t k = 0; k < blocks[0].inherited.size(); ++k, ++ranges_) {
      const Quantity& inherited = blocks[0].inherited[k];
      const auto state =
          std::ranges::find(blocks[0].states, inherited.value) - blocks[0].states.begin();
      const auto stays_discrete = [&](const Block& block) {
        return is_discrete(own, graph_[block.inherited[k].value].index);
      };
      own.inherited.push_back({inherited.label,
                               static_cast<int>(state),
                               {},
                               std::ranges::all_of(blocks, stays_discrete)});
      nodes.push_back(nodes_in(range(ranges_), nodes_.inherited));
    }
    return nodes;
  }

  [[nodiscard]] BirthNodes::Range range(std::size_t index) const {
    return index < nodes_.ranges.size() ? nodes_.ranges[index] : BirthNodes::Range{};
  }

  /// Adds the kinds of one block. The last of the population's `inherited` are those of `nodes`.
  void add_kinds(int index, const Block& block, const std::vector<std::vector<double>>& nodes,
                 std::vector<Block>& kinds) {
    PopulationEquations& own = equations_.populations[index];
    // Without a spread there is one point, whose variable nothing reads.
    const NodeId variable = block.spread ? block.spread->variable : graph_.leaf(Op::stand_in, -1);
    std::vector<QuadraturePoint> points{{graph_.constant(0), graph_.constant(1)}};
    if (block.spread) points = quadrature_of(graph_, own, block, nodes_);
    typical_[variable] = points[points.size() / 2].place;
    for (const QuadraturePoint& point : points) {
      const auto here = [&](NodeId formula) {
        return graph_.substitute(formula, {{variable, point.place}});
      };
      const NodeId share = graph_.multiply(point.weight, here(block.share));
      std::vector<Block> parts{{block.name, share, block.states}};
      std::ranges::transform(block.states, parts[0].states.begin(), here);
      for (std::size_t k = 0; k < nodes.size(); ++k) {
        const auto& [label, stand_in, shapes] = block.inherited[k];
        const NodeId value = here(graph_[stand_in].index);
        own.inherited[own.inherited.size() - nodes.size() + k].samples.push_back(
            {define(index, label, value), define(index, {"share", "", "", label.place}, share)});
        parts = divided(parts, stand_in, value, nodes[k]);
      }
      for (Block& part : parts) add(kinds, std::move(part));
    }
  }

  /// Blocks that share their nodes.
  void cut(int index, std::span<const Block> blocks) {
    PopulationEquations& own = equations_.populations[index];
    if (!blocks[0].spread && blocks[0].inherited.empty()) {
      own.newborns.push_back(blocks[0]);
      return;
    }
    bool is_range = blocks[0].spread.has_value();
    for (std::size_t k = 0; k < blocks[0].inherited.size(); ++k)
      is_range |= range(ranges_ + k).values.empty();
    const std::vector<std::vector<double>> nodes = add_inherited(own, blocks);
    std::vector<Block> kinds;
    std::string name;
    NodeId total = graph_.constant(0);
    for (const Block& block : blocks) {
      add_kinds(index, block, nodes, kinds);
      name += (name.empty() ? "" : " or ") + block.name;
      total = graph_.add(total, block.share);
    }
    for (const Block& block : blocks) {
      if (block.spread) continue;
      auto& heir = own.heirs.emplace_back(PopulationEquations::Heir{
          static_cast<int>(own.newborns.size()), static_cast<int>(kinds.size()),
          graph_.divide(block.share, total), block.states});
      for (NodeId& state : heir.states) state = written_out(state);
    }
    for (const Block& kind : kinds)
      own.newborns.push_back(
          {.name = name, .share = kind.share, .states = kind.states, .is_node = is_range});
  }

  Equations& equations_;
  Graph& graph_;
  const BirthNodes& nodes_;
  std::size_t ranges_ = 0;  ///< How many have been used.
  Replacements typical_;    ///< For the variable of each spread.
};

}  // namespace

void cut_into_nodes(Equations& equations, const BirthNodes& nodes) {
  Cutter(equations, nodes).run();
}

}  // namespace pspm::compiler::analysis
