#include "compiler/analysis/switches.hpp"

#include <algorithm>
#include <map>
#include <ranges>
#include <set>
#include <unordered_set>

namespace pspm::compiler::analysis {
namespace {

using enum Task;
using NodeSet = std::unordered_set<NodeId>;

/// What a node's value can change with.
enum Varies : unsigned char { with_time = 1, with_state = 2, with_extreme = 4 };

/// A life is cut at each row of a table of up to so many. A longer one mostly samples a smooth
/// curve, which a mesh follows with fewer elements.
constexpr std::size_t most_rows_as_kinks = 200;

/// A state of the environment whose rate is constant tells the time as `t` does.
bool is_clock(const Analysis& analysis, int index) {
  const EnvironmentState& state = analysis.description.environment[index];
  const auto rate = std::ranges::find_if(analysis.tasks[static_cast<int>(rates)], [&](auto& each) {
    return each.population < 0 && each.slot == state.rate.slot;
  });
  return analysis.graph.constant_value(rate->value).value_or(0) != 0;
}

std::vector<unsigned> variation(const Analysis& analysis) {
  const Graph& graph = analysis.graph;
  std::vector<unsigned> varies(graph.size(), 0);
  for (NodeId id = 0; id < graph.size(); ++id) {
    const Op op = graph[id].op;
    for (const NodeId argument : graph[id].arguments) varies[id] |= varies[argument];
    if (op == Op::time || (op == Op::environment && is_clock(analysis, graph[id].index))) {
      varies[id] |= with_time;
    } else if (op == Op::environment || op == Op::births || op == Op::state || op == Op::sum) {
      varies[id] |= with_state;
    }
    if (op == Op::largest || op == Op::smallest) varies[id] |= with_extreme;
  }
  return varies;
}

NodeSet as_set(const std::vector<NodeId>& nodes) { return {nodes.begin(), nodes.end()}; }

/// What roots and powers read. A kink there often guards their domain, and must not be held.
NodeSet guarded_by_kinks(const Graph& graph, const std::vector<NodeId>& nodes) {
  std::vector<NodeId> arguments;
  for (const NodeId id : nodes) {
    const Op op = graph[id].op;
    if (op == Op::sqrt || op == Op::power || op == Op::log || op == Op::log10 || op == Op::lookup) {
      arguments.push_back(graph[id].arguments[0]);
    }
  }
  return as_set(graph.reachable(arguments));
}

/// The formulas of one population's individuals.
struct OwnFormulas {
  std::vector<NodeId> nodes;  ///< In rising order.
  /// The results, and what sums read: whoever sums over an individual may be in another stage.
  std::vector<NodeId> roots;
};

std::vector<OwnFormulas> by_population(const Analysis& analysis, const std::vector<NodeId>& roots,
                                       const std::vector<NodeId>& nodes) {
  const Graph& graph = analysis.graph;
  std::vector<OwnFormulas> all(analysis.description.populations.size());
  for (const NodeId id : roots) {
    if (graph[id].population >= 0) all[graph[id].population].roots.push_back(id);
  }
  for (const NodeId id : nodes) {
    if (graph[id].population >= 0) all[graph[id].population].nodes.push_back(id);
    if (graph[id].op == Op::other) all[graph[id].other].roots.push_back(graph.inside(id));
  }
  return all;
}

/// What is read of an individual in one stage.
NodeSet read_in_stage(Graph& graph, const OwnFormulas& own, int stage) {
  std::unordered_map<NodeId, NodeId> folded;
  const auto image = [&](NodeId id) { return folded.contains(id) ? folded[id] : id; };
  for (const NodeId id : own.nodes) {
    Node node = graph[id];
    std::ranges::transform(node.arguments, node.arguments.begin(), image);
    if (node.op == Op::stage) {
      folded[id] = graph.constant(stage);
    } else if (!node.reduces() && node.arguments != graph[id].arguments) {
      folded[id] = graph.make(node.op, node.arguments, node.index);
    }
  }
  const auto known = [&](NodeId id) { return graph.constant_value(image(id)); };
  NodeSet read = as_set(own.roots);
  for (const NodeId id : std::views::reverse(own.nodes)) {
    const Node& node = graph[id];
    if (!read.contains(id) || known(id)) continue;
    const auto test = node.op == Op::select ? known(node.arguments[0]) : std::nullopt;
    if (test) {
      read.insert(node.arguments[*test != 0 ? 1 : 2]);
    } else {
      read.insert(node.arguments.begin(), node.arguments.end());
    }
  }
  return read;
}

/// The rates proper, without the conditions of stages and `when`s.
std::vector<NodeId> flows(const Analysis& analysis) {
  std::set<std::pair<int, int>> conditions;
  for (const EnvironmentWhen& when : analysis.description.whens)
    conditions.emplace(-1, when.condition.slot);
  for (const Population& population : analysis.description.populations) {
    conditions.emplace(population.passes.population, population.passes.slot);
    for (const When& when : population.whens)
      conditions.emplace(when.condition.population, when.condition.slot);
  }
  std::vector<NodeId> roots;
  for (const Assignment& each : analysis.tasks[static_cast<int>(rates)]) {
    if (!conditions.contains({each.population, each.slot})) roots.push_back(each.value);
  }
  return analysis.graph.reachable(roots);
}

class SwitchFinder {
 public:
  explicit SwitchFinder(Analysis& analysis)
      : analysis_(analysis),
        graph_(analysis.graph),
        model_(analysis.description),
        roots_(analysis.roots({rates, life, events, outputs})),
        nodes_(graph_.reachable(roots_)),
        in_rates_(as_set(graph_.reachable(analysis.roots({rates, life})))),
        in_flows_(as_set(flows(analysis))),
        guarded_(guarded_by_kinks(graph_, nodes_)),
        varies_(variation(analysis)) {}

  void run() {
    const std::vector<OwnFormulas> own = by_population(analysis_, roots_, nodes_);
    for (int index = 0; index < std::ssize(own); ++index) find_last_stages(index, own[index]);
    for (const NodeId id : nodes_) {
      const Node node = graph_[id];
      if (node.other >= 0 || varies_[id] == 0 || (varies_[id] & with_extreme) != 0) continue;
      if ((node.is_comparison() && node.index != plain_test) || node.op == Op::floor)
        add_switch(id, node);
      if (node.op == Op::lookup && in_rates_.contains(id)) add_rows(id, node);
    }
  }

 private:
  void find_last_stages(int index, const OwnFormulas& own) {
    Population& population = model_.populations[index];
    const int stages = std::max(static_cast<int>(population.stages.size()), 1);
    for (int stage = 0; stage < stages; ++stage) {
      for (const NodeId id : read_in_stage(graph_, own, stage)) {
        if (graph_[id].population != index) continue;
        last_stages_[id] = stage + 1 == stages ? Switch().last_stage : stage;
      }
    }
    for (int state = 0; state < std::ssize(population.states); ++state) {
      population.states[state].last_stage_read = last_stage(graph_.leaf(Op::state, state, index));
    }
  }

  int last_stage(NodeId id) const {
    const auto found = last_stages_.find(id);
    return found == last_stages_.end() ? -1 : found->second;
  }

  int add_shared(std::vector<SharedJump>& list, const Switch& common, NodeId distance, bool jumps) {
    const Scalar result =
        jumps ? analysis_.result({rates, life}, distance) : analysis_.result({life}, distance);
    return list.emplace_back(SharedJump{common, analysis_.new_scalar(), result}).side.slot;
  }

  void add_rows(NodeId id, const Node& node) {
    const NodeId row = graph_.make(Op::lookup_row, node.arguments, node.index);
    Switch common{Switch::Kind::floor, analysis_.place_of(id)};
    if (node.is_shared()) {
      add_shared(model_.jumps, common, row, true);
      return;
    }
    const bool in_steps = graph_[node.arguments[0]].op == Op::floor;
    if (in_steps || model_.data[node.index].x.size() > most_rows_as_kinks) return;
    common.last_stage = last_stage(id);
    const Column side = analysis_.new_column(node.population);
    model_.populations[node.population].kinks.push_back(
        {common, side, analysis_.result({life}, node.population, row)});
    if (!guarded_.contains(id)) analysis_.sides[id] = {side.slot, true};
  }

  /// For the latest shared jump. Nothing stays at `POP.total > 0`, which only guards a mean.
  void allow_sliding(NodeId id, const Node& node) {
    const NodeId low = node.arguments[0];
    const NodeId high = node.arguments[1];
    const auto is_guard = [&](NodeId sum, NodeId zero) {
      return graph_[sum].op == Op::sum && graph_.is(zero, 0);
    };
    if (!in_flows_.contains(id) || (varies_[id] & with_state) == 0 || is_guard(low, high) ||
        is_guard(high, low)) {
      return;
    }
    SharedJump& jump = model_.jumps.back();
    jump.opposes = slides_.contains({high, low});
    const auto [leader, is_first] = slides_.try_emplace(
        jump.opposes ? std::pair(high, low) : std::pair(low, high), model_.jumps.size() - 1);
    jump.can_slide = is_first;
    if (!is_first) jump.follows = leader->second;
  }

  void add_switch(NodeId id, const Node& node) {
    // A narrow tent in time is as easy to step over as a jump.
    const bool is_kink = node.index == kink_test && !(node.is_shared() && varies_[id] == with_time);
    if (!in_rates_.contains(id) && (is_kink || node.is_shared())) return;
    Switch common{Switch::Kind::floor, analysis_.place_of(id), in_rates_.contains(id)};
    NodeId distance = node.arguments[0];
    if (node.is_comparison()) {
      common.kind = node.op == Op::less ? Switch::Kind::above : Switch::Kind::at_least;
      distance = graph_.subtract(node.arguments[1], node.arguments[0]);
    }
    int slot = 0;
    if (node.is_shared()) {
      slot = add_shared(is_kink ? model_.kinks : model_.jumps, common, distance, !is_kink);
      if (node.is_comparison() && node.index != kink_test) allow_sliding(id, node);
    } else {
      common.last_stage = last_stage(id);
      const int own = node.population;
      const Column result = is_kink ? analysis_.result({life}, own, distance)
                                    : analysis_.result({rates, life}, own, distance);
      auto& list = is_kink ? model_.populations[own].kinks : model_.populations[own].jumps;
      slot = list.emplace_back(IndividualJump{common, analysis_.new_column(own), result}).side.slot;
    }
    if (node.index != kink_test || !guarded_.contains(id)) analysis_.sides[id] = {slot, is_kink};
  }

  Analysis& analysis_;
  Graph& graph_;
  Description& model_;
  std::vector<NodeId> roots_;
  std::vector<NodeId> nodes_;
  NodeSet in_rates_;
  NodeSet in_flows_;
  NodeSet guarded_;
  std::map<std::pair<NodeId, NodeId>, int> slides_;  ///< By the two numbers that each compares.
  std::vector<unsigned> varies_;
  std::unordered_map<NodeId, int> last_stages_;
};

}  // namespace

void find_switches(Analysis& analysis) { SwitchFinder(analysis).run(); }

}  // namespace pspm::compiler::analysis
