#include "compiler/resolve/conditions.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/io/names.hpp"
#include "runtime/model/calculation.hpp"

namespace pspm::compiler::resolve {
namespace {

bool is_logic(Op op) {
  return op == Op::logical_and || op == Op::logical_or || op == Op::logical_not;
}

class ConditionCheck {
 public:
  ConditionCheck(const Equations& equations, Formulas& formulas, Diagnostics& diagnostics)
      : equations_(equations),
        graph_(equations.graph),
        formulas_(formulas),
        diagnostics_(diagnostics) {
    for (NodeId id = 0; id < graph_.size(); ++id) {
      flows_.push_back(flows(graph_[id]));
      defaults_.push_back(default_value(id));
    }
  }

  /// The condition of an `until` or a `when`.
  void check_threshold(NodeId condition, const Span& span) {
    std::vector<NodeId> open{condition};
    for (std::set<NodeId> seen; !open.empty();) {
      const NodeId id = open.back();
      open.pop_back();
      if (!seen.insert(id).second) continue;
      const Node& node = graph_[id];
      if (is_logic(node.op)) {
        open.insert(open.end(), node.arguments.begin(), node.arguments.end());
      } else if (node.op == Op::equal && (flows_[node.arguments[0]] || flows_[node.arguments[1]])) {
        warn_of_equality(id, span);
      } else if (flows_[id] || (id == condition && is_plain_number(id))) {
        warn_of_number(id, span);
      }
    }
  }

  void check_when(NodeId condition, const Span& span) {
    check_threshold(condition, span);
    const Node& node = graph_[condition];
    if (node.is_comparison() && is_clock(node.arguments[0]) && is_fixed(node.arguments[1]))
      diagnostics_.warning(span, say::never_turns_true, turned(condition));
  }

  /// `x < threshold` for a state that is born below it, where `>=` was meant.
  void check_first_stage(NodeId condition, const Span& span, const PopulationEquations& own) {
    const Node& node = graph_[condition];
    if (!node.is_comparison() || graph_[node.arguments[0]].op != Op::state) return;
    const int state = graph_[node.arguments[0]].index;
    const auto is_below = [&](const auto& newborn) {
      return defaults_[newborn.states[state]] < defaults_[node.arguments[1]];
    };
    if (own.states[state].rate && std::ranges::all_of(own.newborns, is_below))
      diagnostics_.warning(span, say::holds_at_birth, turned(condition));
  }

  /// In a rate, `if R == 0` and `if R` are guards. `if t == 100` and `if x - 2` are not.
  void check_rates(const std::vector<NodeId>& rates) {
    for (const NodeId id : graph_.reachable(rates)) {
      const Node& node = graph_[id];
      const auto span = formulas_.span_of(id);
      if (!span || node.arguments.empty()) continue;
      const NodeId a = node.arguments.front();
      const NodeId b = node.arguments.back();
      if (node.op == Op::equal && (is_instant(a, b) || is_instant(b, a))) {
        diagnostics_.warning(*span, say::rate_for_an_instant);
      } else if (node.op == Op::select && graph_[a].op == Op::subtract && flows_[a]) {
        warn_of_number(a, *span);
      }
    }
  }

 private:
  /// Whether it changes without jumps.
  [[nodiscard]] bool flows(const Node& node) const {
    const auto has = [&](std::optional<NodeId> rate) { return rate && !graph_.is(*rate, 0); };
    if (node.op == Op::time) return true;
    if (node.op == Op::environment) return has(equations_.environment[node.index].rate);
    if (node.op == Op::state)
      return has(equations_.populations[node.population].states[node.index].rate);
    if (node.op < Op::add || node.op > Op::max) return false;
    return std::ranges::any_of(node.arguments, [&](NodeId each) { return flows_[each]; });
  }

  /// With the model's own parameters; NaN unless it is plain arithmetic on those.
  [[nodiscard]] double default_value(NodeId id) const {
    const Node& node = graph_[id];
    if (node.op == Op::constant) return node.value;
    if (node.op == Op::parameter && equations_.parameters[node.index].value < id)
      return defaults_[equations_.parameters[node.index].value];
    if (node.op < Op::add || node.op > Op::abs) return std::nan("");
    return calculate(node.op, defaults_[node.arguments.front()], defaults_[node.arguments.back()]);
  }

  [[nodiscard]] bool is_fixed(NodeId id) const { return !std::isnan(defaults_[id]); }
  [[nodiscard]] bool is_plain_number(NodeId id) const {
    return is_fixed(id) && defaults_[id] != 0 && defaults_[id] != 1;
  }
  [[nodiscard]] bool is_clock(NodeId id) const {
    return graph_[id].op == Op::time || (graph_[id].op == Op::state && graph_[id].index == 0);
  }
  [[nodiscard]] bool is_instant(NodeId clock, NodeId moment) const {
    return is_clock(clock) && is_fixed(moment) && !graph_.is(moment, 0);
  }

  /// A sign's two sides as they were written, with the threshold between them that was meant.
  [[nodiscard]] std::string turned(NodeId id) const {
    const auto* sides = formulas_.sides_of(id);
    if (sides == nullptr) return "A >= B";
    const auto text = [&](const Span& span) {
      return excerpt(trim(diagnostics_.sources().text(span)));
    };
    const bool left_moves = flows_[sides->left_value];
    return text(left_moves ? sides->left : sides->right) +
           " >= " + text(left_moves ? sides->right : sides->left);
  }

  void warn_of_equality(NodeId id, const Span& span) {
    diagnostics_.warning(span, say::equal_for_an_instant, turned(id));
  }

  void warn_of_number(NodeId id, const Span& span) {
    diagnostics_.warning(span, say::number_as_condition,
                         graph_[id].op == Op::subtract ? turned(id) : "A >= B");
  }

  const Equations& equations_;
  const Graph& graph_;
  Formulas& formulas_;
  Diagnostics& diagnostics_;
  std::vector<bool> flows_;
  std::vector<double> defaults_;
};

}  // namespace

void check_conditions(const Equations& equations, const Symbols& symbols, Evaluator& evaluator,
                      Formulas& formulas, Diagnostics& diagnostics) {
  ConditionCheck check(equations, formulas, diagnostics);
  std::vector<NodeId> rates;
  for (const Symbol& symbol : symbols.all) {
    if (!symbol.statement->value) continue;
    const NodeId value = evaluator.value_of(symbol);
    const Span& span = symbol.statement->value->span;
    if (symbol.kind == Symbol::Kind::stage) {
      check.check_threshold(value, span);
      if (symbol.index == 0)
        check.check_first_stage(value, span, equations.populations[symbol.block->population]);
    } else if (symbol.kind == Symbol::Kind::rate ||
               (symbol.kind == Symbol::Kind::special &&
                symbol.block->kind == Block::Kind::population)) {
      rates.push_back(value);
    }
  }
  check.check_rates(rates);
  for (const Block& block : symbols.blocks) {
    if (block.statement == nullptr || block.statement->kind != Statement::Kind::when) continue;
    const Expression& condition = *block.statement->value;
    check.check_when(evaluator.evaluate(condition, evaluator.scope_of(*block.outer)),
                     condition.span);
  }
}

}  // namespace pspm::compiler::resolve
