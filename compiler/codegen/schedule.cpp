#include "compiler/codegen/schedule.hpp"

#include <algorithm>
#include <ranges>
#include <set>
#include <unordered_set>

#include "compiler/analysis/cores.hpp"
#include "compiler/codegen/interpreted.hpp"
#include "compiler/codegen/shared_loops.hpp"

namespace pspm::compiler::codegen {
namespace {

/// Phases count back from the end of the task, and their kinds repeat.
enum PhaseKind : unsigned char { shared_phase, interaction_phase, loop_phase, phase_kinds };

/// What depends only on parameters precedes all else.
constexpr int prepare_phase = std::numeric_limits<int>::max() / phase_kinds * phase_kinds;

class Scheduler {
 public:
  Scheduler(const Graph& graph, const Description& model, Task task)
      : graph_(graph), model_(model), task_(task) {
    plan_.program.scratch_columns.assign(model.populations.size(), 0);
  }

  Plan run(const std::vector<analysis::Assignment>& assignments) {
    std::vector<NodeId> roots;
    for (const analysis::Assignment& each : assignments) {
      roots.push_back(each.value);
      need(each.value, each.population < 0 ? shared_phase : loop_phase);
    }
    nodes_ = graph_.reachable(roots);
    assign_phases();
    for (const NodeId id : nodes_) place(id);
    for (const analysis::Assignment& each : assignments) {
      const int phase = each.population < 0 ? shared_phase : loop_phase;
      use(each.value, phase);
      block(phase, each.population).stores.push_back({each.value, false, each.slot});
    }
    for (const auto& [phase, ranges] : ranges_) {
      for (const auto& [first, second] : in_twos(ranges)) add_range(first, second, phase);
    }
    assemble();
    add_cores();
    return std::move(plan_);
  }

 private:
  void need(NodeId id, int phase) { phases_[id] = std::max(phases_[id], phase); }

  [[nodiscard]] std::unordered_set<NodeId> fixed_nodes() const {
    std::set<int> slots;
    for (const Settable& parameter : model_.parameters) {
      slots.insert({parameter.value.slot, parameter.value.slot + model_.scalar_count});
    }
    std::unordered_set<NodeId> fixed;
    for (const NodeId id : nodes_) {
      const Node& node = graph_[id];
      const bool is_fixed = node.op == Op::scalar_input
                                ? slots.contains(node.index)
                                : node.is_shared() && !node.reduces() &&
                                      std::ranges::all_of(node.arguments, [&](NodeId a) {
                                        return fixed.contains(a);
                                      });
      if (is_fixed) fixed.insert(id);
    }
    return fixed;
  }

  void assign_phases() {
    const std::unordered_set<NodeId> fixed = fixed_nodes();
    for (const NodeId id : std::views::reverse(nodes_)) {
      const Node& node = graph_[id];
      int phase = phases_[id] + (node.reduces() ? 1 : 0);
      // What reads the other individual is computed by the sum that it belongs to.
      if (node.other < 0) {
        int kind = node.population < 0 ? shared_phase : loop_phase;
        if (node.reduces()) kind = node.population < 0 ? loop_phase : interaction_phase;
        while (phase % phase_kinds != kind) ++phase;
      }
      phases_[id] = fixed.contains(id) ? prepare_phase : phase;
      if (fixed.contains(id)) continue;
      for (const NodeId argument : node.arguments) need(argument, phase);
    }
  }

  Block& block(int phase, int population, int over = -1) {
    Block& found = blocks_[phase][{population, over}];
    found.population = population;
    found.over = over;
    return found;
  }

  /// Makes a value available to a block.
  void use(NodeId id, int phase) {
    const Node& node = graph_[id];
    if (node.op == Op::scalar_input || node.op == Op::column_input) return;
    if (node.op != Op::constant && !node.reduces() && phases_.at(id) == phase) return;
    if (node.population >= 0) {
      column(node.population, id, phase);
    } else if (!graph_.is(id, 0) && !graph_.is(id, 1)) {
      scalar(id);
    }
  }

  void scalar(NodeId id) {
    const Node& node = graph_[id];
    const auto slot = static_cast<int>(plan_.program.scratch.size());
    if (!plan_.scratch_scalars.try_emplace(id, slot).second) return;
    plan_.program.scratch.push_back(node.value);
    if (node.op != Op::constant && !node.reduces()) {
      block(phases_.at(id), -1).stores.push_back({id, true, slot});
    }
  }

  /// The scratch column that holds a value before `phase`.
  int column(int population, NodeId id, int phase) {
    int& count = plan_.program.scratch_columns[population];
    const auto [entry, added] = plan_.scratch_columns.try_emplace({population, id}, count);
    if (!added) return entry->second;
    const int slot = count++;
    const Node& node = graph_[id];
    if (node.population < 0 || node.op == Op::column_input) {
      use(id, phase + 1);
      block(phase + 1, population).stores.push_back({id, true, slot});
    } else if (!node.reduces()) {
      block(phases_.at(id), population).stores.push_back({id, true, slot});
    }
    return slot;
  }

  void place_reduction(NodeId id, const Node& node, int phase) {
    use(id, phase);
    const NodeId body = node.arguments[0];
    if (node.op == Op::smooth_sum) {
      add_smooth(id, node, phase);
    } else if (node.op == Op::range_sum || node.op == Op::range_edges) {
      ranges_[phase].push_back(id);
    } else if (node.population < 0) {
      block(phase, node.index).reductions.push_back(id);
      use(graph_.inside(body), phase);
    } else {
      block(phase, node.population, node.index).reductions.push_back(id);
      for (const NodeId pair : graph_.pair_nodes(body)) {
        for (const NodeId argument : graph_[pair].arguments) {
          if (!graph_[argument].is_pair()) use(graph_.inside(argument), phase);
        }
      }
    }
  }

  void place(NodeId id) {
    const Node& node = graph_[id];
    if (node.arguments.empty() || node.other >= 0) return;
    const int phase = phases_.at(id);
    if (node.reduces()) {
      place_reduction(id, node, phase);
      return;
    }
    block(phase, node.population).nodes.push_back(id);
    for (const NodeId argument : node.arguments) use(argument, phase);
  }

  /// The number of a piece of work that several ranges may share, and whether it is new.
  using Work = std::map<std::array<int, 3>, int>;
  static std::pair<int, bool> number(Work& done, int& count, const std::array<int, 3>& what) {
    const auto [entry, added] = done.try_emplace(what, count);
    if (added) ++count;
    return {entry->second, added};
  }

  /// Each sum with another over the same range, or else with itself.
  [[nodiscard]] std::vector<std::pair<NodeId, NodeId>> in_twos(
      const std::vector<NodeId>& ranges) const {
    std::vector<std::pair<NodeId, NodeId>> twos;
    for (const NodeId id : ranges) {
      const Node& node = graph_[id];
      const auto single = std::ranges::find_if(twos, [&](const auto& two) {
        const Node& other = graph_[two.first];
        return two.first == two.second && node.op == Op::range_sum && other.op == node.op &&
               other.index == node.index &&
               std::equal(node.arguments.begin(), node.arguments.end() - 1,
                          other.arguments.begin());
      });
      if (single == twos.end()) {
        twos.emplace_back(id, id);
      } else {
        single->second = id;
      }
    }
    return twos;
  }

  void add_range(NodeId id, NodeId partner, int phase) {
    // In one order, two pieces with the same summands share their running sums.
    if (graph_[partner].arguments.back() < graph_[id].arguments.back()) std::swap(id, partner);
    const Node& node = graph_[id];
    Program& program = plan_.program;
    std::vector<Step>& steps = range_steps_[phase];
    const int self = node.population;
    const int over = node.index;
    const auto own = [&](int argument) { return column(self, node.arguments[argument], phase); };
    const auto theirs = [&](int argument) {
      return column(over, graph_.inside(node.arguments[argument]), phase);
    };
    const int key = theirs(node.op == Op::range_sum ? 2 : 1);
    const auto sorted = number(sorted_, program.orderings, {over, key, 0});
    const int ordering = sorted.first;
    if (sorted.second) steps.emplace_back(Sort{ordering, over, key});
    const auto locate = [&](int bound) {
      const auto [location, added] = number(located_, program.locations, {ordering, self, bound});
      const Locate step{location, ordering, self, bound};
      if (added) steps.emplace_back(step);
      return step;
    };
    const int result = column(self, id, phase);
    if (node.op == Op::range_edges) {
      RangeEdge edge{locate(own(0)), over, theirs(2), theirs(3), theirs(4), std::nullopt, result};
      if (node.arguments.size() > 5) edge.motion = {own(5), theirs(6), theirs(7)};
      steps.emplace_back(edge);
      return;
    }
    const std::array summands{theirs(3),
                              column(over, graph_.inside(graph_[partner].arguments[3]), phase)};
    const auto [sums, added] =
        number(summed_, program.accumulations, {ordering, summands[0], summands[1]});
    if (added) steps.emplace_back(Accumulate{sums, ordering, over, summands});
    steps.emplace_back(RangeSum{sums,
                                locate(own(0)).location,
                                locate(own(1)).location,
                                self,
                                {result, column(self, partner, phase)}});
  }

  void add_smooth(NodeId id, const Node& node, int phase) {
    const auto theirs = [&](int argument) {
      return column(node.index, graph_.inside(node.arguments[argument]), phase);
    };
    const Node& core = graph_[node.arguments[0]];
    SmoothSum step{.routine = core.index,  // Until `add_cores` numbers them.
                   .numbers = {},
                   .is_tangent = core.op == Op::tangent_core,
                   .population = node.population,
                   .over = node.index,
                   .key = column(node.population, node.arguments[1], phase),
                   .others_key = theirs(2),
                   .weight = theirs(3),
                   .result = column(node.population, id, phase)};
    for (const NodeId number : std::span(node.arguments).subspan(analysis::core_numbers_from)) {
      scalar(number);
      step.numbers.push_back(plan_.scratch_scalars.at(number));
      step.is_fixed &= phases_.at(number) == prepare_phase;
    }
    range_steps_[phase].emplace_back(std::move(step));
  }

  void add_cores() {
    std::map<NodeId, int> routines;
    for (Step& step : plan_.program.steps) {
      auto* const sum = std::get_if<SmoothSum>(&step);
      if (sum == nullptr) continue;
      const auto [entry, added] = routines.try_emplace(sum->routine, plan_.routines.size());
      if (added) {
        Block loop{0,
                   -1,
                   graph_.reachable(entry->first),
                   {},
                   {{entry->first, false, SmoothSum::core_value}}};
        std::erase_if(loop.nodes, [&](NodeId id) { return graph_[id].arguments.empty(); });
        plan_.routines.push_back({{std::move(loop)}});
      }
      sum->routine = entry->second;
    }
  }

  void assemble() {
    plan_.program.prepare = interpreted(graph_, block(prepare_phase, -1), plan_);
    blocks_.erase(prepare_phase);
    for (const auto& entry : range_steps_) blocks_.try_emplace(entry.first);
    SharedLoops shared(graph_, model_, plan_);
    for (const auto& [phase, blocks] : blocks_) {
      for (const auto& entry : blocks) shared.count(entry.second);
    }
    std::vector<Step>& steps = plan_.program.steps;
    for (auto& [phase, blocks] : blocks_) {
      for (auto& [populations, own] : blocks) {
        if (is_better_interpreted(own, model_, task_)) {
          steps.emplace_back(interpreted(graph_, own, plan_));
        } else if (auto loop = shared.step_for(own)) {
          steps.emplace_back(std::move(*loop));
        } else {
          add_to_code(std::move(own));
        }
      }
      steps.insert(steps.end(), range_steps_[phase].begin(), range_steps_[phase].end());
    }
  }

  void add_to_code(Block own) {
    std::vector<Step>& steps = plan_.program.steps;
    if (steps.empty() || !std::holds_alternative<Code>(steps.back())) {
      steps.emplace_back(Code{});
      plan_.codes.push_back(static_cast<int>(plan_.routines.size()));
      plan_.routines.emplace_back();
    }
    plan_.routines[plan_.codes.back()].blocks.push_back(std::move(own));
  }

  const Graph& graph_;
  const Description& model_;
  Task task_;
  Plan plan_;
  std::vector<NodeId> nodes_;
  std::unordered_map<NodeId, int> phases_;
  std::map<int, std::map<std::pair<int, int>, Block>, std::greater<>> blocks_;
  std::map<int, std::vector<NodeId>, std::greater<>> ranges_;
  std::map<int, std::vector<Step>> range_steps_;
  Work sorted_;
  Work located_;
  Work summed_;
};

}  // namespace

Plan schedule(const Graph& graph, const Description& model, Task task,
              const std::vector<analysis::Assignment>& assignments) {
  return Scheduler(graph, model, task).run(assignments);
}

}  // namespace pspm::compiler::codegen
