#include "compiler/analysis/tapes.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "runtime/model/formulas.hpp"

namespace pspm::compiler::analysis {
namespace {

using Kind = Tape::Result::Kind;

class Recorder {
 public:
  Recorder(Analysis& analysis, Task task)
      : analysis_(analysis),
        graph_(analysis.graph),
        model_(analysis.description),
        task_(task),
        computed_(graph_.reachable(analysis.roots({task}))) {
    for (const Assignment& each : analysis.tasks[static_cast<int>(task)]) {
      written_[{each.population, each.slot}] = each.value;
    }
    const auto roots =
        task == Task::life ? analysis.roots({Task::life, Task::outputs}) : analysis.roots({task});
    for (const NodeId id : graph_.reachable(roots)) {
      if (graph_[id].op == Op::sum && graph_[id].population < 0) sums_.push_back(id);
    }
  }

  std::vector<Tape> all_parts() {
    std::vector<Tape> tapes{environment()};
    for (const Population& each : model_.populations) tapes.push_back(population(each));
    return tapes;
  }

  Tape initial(const Initial& line) {
    begin(line.density.population);
    add(Kind::summand, line.density);
    return std::move(tape_);
  }

 private:
  void begin(int population) {
    tape_ = {};
    tape_.population = population;
    recorded_.clear();
    sides_.clear();
    if (population >= 0) tape_.stage = record(graph_.leaf(Op::stage, -1, population));
  }

  Tape environment() {
    begin(-1);
    for (int index = 0; index < std::ssize(model_.environment); ++index) {
      const int state = record(graph_.leaf(Op::environment, index));
      add(Kind::rate, Column{-1, model_.environment[index].rate.slot}).leaf = state;
    }
    for (const Population& population : model_.populations) {
      for (const Newborn& newborn : population.newborns) {
        if (newborn.inflow) add(Kind::summand, Column{-1, newborn.inflow->slot});
      }
    }
    const auto add_switch = [&](const SharedJump& own) {
      add_distance(own, {-1, own.distance.slot}, own.side.slot);
    };
    std::ranges::for_each(model_.jumps, add_switch);
    if (task_ == Task::life) std::ranges::for_each(model_.kinks, add_switch);
    return std::move(tape_);
  }

  Tape population(const Population& own) {
    const int index = own.stage.population;
    begin(index);
    add(Kind::mortality, own.mortality);
    add(Kind::fecundity, own.fecundity);
    for (const Newborn& newborn : own.newborns) {
      if (own.newborns.size() > 1 && !newborn.is_node) add(Kind::fecundity, newborn.fecundity);
    }
    for (int state = 0; state < std::ssize(own.states); ++state) {
      const int leaf = record(graph_.leaf(Op::state, state, index));
      add(Kind::rate, own.states[state].rate).leaf = leaf;
    }
    for (const Feedback& feedback : model_.feedbacks) {
      if (task_ == Task::life && feedback.summand.population == index)
        add(Kind::summand, feedback.summand);
    }
    // The weights of nodes at birth wave, but hide nothing that the whole fecundity does not show.
    std::set<NodeId> weighted;
    for (const Newborn& newborn : own.newborns) {
      if (newborn.is_node) weighted.insert(written_.at({index, newborn.fecundity.slot}));
    }
    for (const NodeId sum : sums_) {
      const NodeId summand = graph_.inside(graph_[sum].arguments[0]);
      if (graph_[sum].index == index && !weighted.contains(summand)) add_summand(summand);
    }
    const auto add_switch = [&](const IndividualJump& each) {
      if (each.in_rates || task_ == Task::life) add_distance(each, each.distance, each.side.slot);
    };
    std::ranges::for_each(own.jumps, add_switch);
    if (task_ == Task::life) std::ranges::for_each(own.kinks, add_switch);
    return std::move(tape_);
  }

  Tape::Result& add(Kind kind, Column result) {
    const int node = record(written_.at({result.population, result.slot}));
    return tape_.results.emplace_back(Tape::Result{kind, node, result.slot});
  }

  void add_distance(const Switch& threshold, Column distance, int side_slot) {
    const int leaf = side(side_slot, distance.population >= 0);
    Tape::Result& result = add(Kind::distance, distance);
    result.leaf = leaf;
    result.threshold = threshold;
  }

  /// A summand of an output is left out if it reads a sum that the task does not compute.
  void add_summand(NodeId summand) {
    const auto is_unknown = [&](NodeId id) {
      return graph_[id].reduces() && !std::ranges::binary_search(computed_, id);
    };
    if (std::ranges::any_of(unrecorded(summand), is_unknown)) return;
    const int node = record(summand);
    if (std::ranges::count(tape_.results, node, &Tape::Result::node) == 0)
      tape_.results.push_back({Kind::summand, node});
  }

  /// What a formula reads, short of its sums, that the tape does not have yet.
  [[nodiscard]] std::set<NodeId> unrecorded(NodeId root) const {
    std::set<NodeId> found;
    for (std::vector<NodeId> open{root}; !open.empty();) {
      const NodeId id = open.back();
      open.pop_back();
      if (recorded_.contains(id) || !found.insert(id).second || graph_[id].reduces()) continue;
      open.insert(open.end(), graph_[id].arguments.begin(), graph_[id].arguments.end());
    }
    return found;
  }

  int record(NodeId root) {
    for (const NodeId id : unrecorded(root)) recorded_[id] = append(translated(id));
    return recorded_.at(root);
  }

  int append(const Tape::Node& node) {
    tape_.nodes.push_back(node);
    return static_cast<int>(tape_.nodes.size()) - 1;
  }

  int side(int slot, bool is_own) {
    const auto [entry, added] = sides_.try_emplace({slot, is_own});
    const Op op = is_own ? Op::column_input : Op::scalar_input;
    if (added) entry->second = append({.op = op, .index = slot, .is_own = is_own});
    return entry->second;
  }

  Tape::Node translated(NodeId id) {
    const Node& node = graph_[id];
    const bool is_sum = node.reduces() || node.op == Op::births;
    if (is_sum && task_ == Task::initial) return {};
    Tape::Node result{
        .op = node.op, .index = node.index, .value = node.value, .is_own = node.population >= 0};
    if (is_sum || node.arguments.empty()) {
      result.index = slot_of(id, node);
      return result;
    }
    std::ranges::transform(node.arguments, result.arguments.begin(),
                           [&](NodeId argument) { return recorded_.at(argument); });
    const auto held = analysis_.sides.find(id);
    if (held != analysis_.sides.end() &&
        (task_ == Task::life || (task_ == Task::rates && !held->second.is_kink))) {
      result.side = side(held->second.slot, result.is_own);
    }
    return result;
  }

  int slot_of(NodeId id, const Node& node) {
    switch (node.op) {
      case Op::constant:
        return -1;
      case Op::parameter:
        return model_.parameters[node.index].value.slot;
      case Op::time:
        return model_.time.slot;
      case Op::environment:
        return model_.environment[node.index].value.slot;
      case Op::state:
        return model_.populations[node.population].states[node.index].value.slot;
      case Op::stage:
        return model_.populations[node.population].stage.slot;
      default:
        return slot_of_sum(id, node);
    }
  }

  int slot_of_sum(NodeId id, const Node& node) {
    if (task_ == Task::life && node.population < 0) {
      return node.op == Op::births ? model_.populations[node.index].births.slot
                                   : analysis_.feedbacks.at(id).slot;
    }
    const auto [entry, added] = sum_slots_.try_emplace(id);
    if (added) {
      entry->second = node.population < 0 ? analysis_.result({task_}, id).slot
                                          : analysis_.result({task_}, node.population, id).slot;
    }
    return entry->second;
  }

  Analysis& analysis_;
  Graph& graph_;
  const Description& model_;
  Task task_;
  std::vector<NodeId> computed_;
  std::vector<NodeId> sums_;
  std::map<std::pair<int, int>, NodeId> written_;  ///< By population and slot.
  std::unordered_map<NodeId, int> sum_slots_;
  Tape tape_;
  std::unordered_map<NodeId, int> recorded_;
  std::map<std::pair<int, bool>, int> sides_;
};

}  // namespace

void record_tapes(Analysis& analysis) {
  auto formulas = std::make_shared<Formulas>();
  formulas->rates = Recorder(analysis, Task::rates).all_parts();
  formulas->life = Recorder(analysis, Task::life).all_parts();
  Recorder start(analysis, Task::initial);
  for (const Population& population : analysis.description.populations) {
    std::vector<Tape>& tapes = formulas->initials.emplace_back();
    for (const Initial& line : population.initials) tapes.push_back(start.initial(line));
  }
  analysis.description.formulas = std::move(formulas);
}

}  // namespace pspm::compiler::analysis
