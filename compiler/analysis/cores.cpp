#include "compiler/analysis/cores.hpp"

#include <algorithm>
#include <set>

namespace pspm::compiler::analysis {
namespace {

using Nodes = std::set<NodeId>;
using Image = std::unordered_map<NodeId, NodeId>;

bool is_smooth(const Graph& graph, const Node& node) {
  if (node.op == Op::select) return graph[node.arguments[0]].is_shared();
  return (node.op >= Op::add && node.op <= Op::erf) || node.op == Op::scale;
}

/// One individual's part in a core: the latest node through which all of it passes, and the nodes
/// that lead from there to the pair.
struct Side {
  NodeId key = -1;
  Nodes after;
};

std::optional<Side> side_of(const Graph& graph, Nodes open) {
  Side side;
  while (open.size() > 1) {
    const NodeId id = open.extract(std::prev(open.end())).value();
    if (!is_smooth(graph, graph[id])) return std::nullopt;
    side.after.insert(id);
    std::ranges::copy_if(graph[id].arguments, std::inserter(open, open.end()),
                         [&](NodeId argument) { return !graph[argument].is_shared(); });
  }
  side.key = *open.begin();
  return side;
}

class CoreBuilder {
 public:
  explicit CoreBuilder(Graph& graph) : graph_(graph) {}

  Core run(const std::vector<NodeId>& pairs, const Side& own, const Side& other) {
    Image image = rebuilt(own, SmoothSum::own_key);
    others_ = rebuilt(other, SmoothSum::other_key);
    for (const NodeId id : pairs) add(id, image);
    return {image.at(pairs.back()), own.key, other.key, numbers_};
  }

 private:
  Image rebuilt(const Side& side, SmoothSum::CoreColumn key) {
    Image image{{side.key, core_key(graph_, key)}};
    for (const NodeId id : side.after) add(id, image);
    return image;
  }

  void add(NodeId id, Image& image) {
    Node node = graph_[id];
    for (NodeId& argument : node.arguments) {
      if (graph_[argument].is_shared()) {
        argument = number(argument);
      } else {
        const bool is_other = graph_[argument].op == Op::other;
        argument = (is_other ? others_ : image).at(graph_.inside(argument));
      }
    }
    image[id] = graph_.make(node.op, node.arguments, node.index);
  }

  NodeId number(NodeId id) {
    const auto index = std::ranges::find(numbers_, id) - numbers_.begin();
    if (index == std::ssize(numbers_)) numbers_.push_back(id);
    return core_number(graph_, static_cast<int>(index));
  }

  Graph& graph_;
  Image others_;
  std::vector<NodeId> numbers_;
};

}  // namespace

std::variant<Core, Inseparable> find_core(Graph& graph, NodeId pair) {
  const std::vector<NodeId> pairs = graph.pair_nodes(pair);
  Nodes own;
  Nodes others;
  for (const NodeId id : pairs) {
    if (!is_smooth(graph, graph[id]))
      return Inseparable{"it has a kink, a jump or a table inside a function of both individuals"};
    for (const NodeId argument : graph[id].arguments) {
      const Node& node = graph[argument];
      if (node.is_pair() || node.is_shared()) continue;
      (node.op == Op::other ? others : own).insert(graph.inside(argument));
    }
  }
  const auto first = own.empty() ? std::nullopt : side_of(graph, own);
  const auto second = others.empty() ? std::nullopt : side_of(graph, others);
  if (!first || !second)
    return Inseparable{"a function of both individuals reads several quantities of one of them"};
  return CoreBuilder(graph).run(pairs, *first, *second);
}

}  // namespace pspm::compiler::analysis
