#include "compiler/resolve/unit_check.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/io/units.hpp"

namespace pspm::compiler::resolve {
namespace {

using Known = std::optional<Unit>;

class UnitCheck {
 public:
  UnitCheck(const Symbols& symbols, Evaluator& evaluator, Formulas& formulas,
            Diagnostics& diagnostics)
      : symbols_(symbols), evaluator_(evaluator), formulas_(formulas), diagnostics_(diagnostics) {}

  void run() {
    for (const Symbol& symbol : symbols_.all) note_label(symbol);
    if (labels_.empty()) return;
    std::vector<std::pair<NodeId, Span>> intervals;
    for (const Block& block : symbols_.blocks) {
      if (block.statement == nullptr || block.statement->kind != Statement::Kind::every) continue;
      const Expression& interval = *block.statement->value;
      intervals.emplace_back(evaluator_.evaluate(interval, evaluator_.scope_of(*block.outer)),
                             interval.span);
    }
    for (NodeId id = 0; id < formulas_.size(); ++id) {
      inferred_.push_back(infer(id));
      units_.push_back(formulas_.is_converted(id) ? std::nullopt
                       : labels_.contains(id)     ? labels_.at(id)
                                                  : inferred_.back());
    }
    for (const Symbol& symbol : symbols_.all) check_statement(symbol);
    for (const auto& [interval, span] : intervals) note_time(units_[interval], span);
    check_times();
  }

 private:
  void note_label(const Symbol& symbol) {
    const Known unit = Unit::parse(symbol.statement->unit);
    if (!unit || !symbol.statement->value || symbol.kind == Symbol::Kind::stage) return;
    using enum Symbol::Kind;
    if (symbol.kind == parameter) {
      labels_.emplace(formulas_.leaf(Op::parameter, symbol.index), *unit);
    } else if (symbol.kind == environment_state) {
      labels_.emplace(formulas_.leaf(Op::environment, symbol.index), *unit);
    } else if (symbol.kind == state) {
      labels_.emplace(formulas_.leaf(Op::state, symbol.index, symbol.block->population), *unit);
    } else if (const NodeId value = evaluator_.value_of(symbol);
               symbol.kind != output && !formulas_[value].arguments.empty()) {
      labels_.emplace(value, *unit);
    }
  }

  static std::string factor(const Unit& from, const Unit& to) {
    const auto ratio = from.factor_to(to);
    if (!ratio) return std::string(say::other_dimension);
    return fmt::format(say::convert_by, from.text(), *ratio < 1 ? "divide" : "multiply",
                       *ratio < 1 ? 1 / *ratio : *ratio, to.text());
  }

  [[nodiscard]] bool is_clock(NodeId id) const {
    return formulas_[id].op == Op::time ||
           (formulas_[id].op == Op::state && formulas_[id].index == 0);
  }

  /// The unit that some arguments must share. After a conflict nothing is known.
  Known shared(NodeId id, std::span<const NodeId> arguments) {
    Known common;
    const auto span = formulas_.span_of(id);
    for (const NodeId argument : arguments) {
      const Known& own = units_[argument];
      if (own && common && !own->is_same_as(*common)) {
        if (span)
          diagnostics_.warning(*span, say::units_differ, common->text(), own->text(),
                               factor(*own, *common));
        return std::nullopt;
      }
      if (own) common = own;
    }
    if (span && std::ranges::any_of(arguments, [&](NodeId each) { return is_clock(each); }))
      note_time(common, *span);
    return common;
  }

  [[nodiscard]] Known product(const Node& node, double power) const {
    const Known& a = units_[node.arguments[0]];
    const Known& b = units_[node.arguments[1]];
    return a && b ? Known(a->times(*b, power)) : std::nullopt;
  }

  /// A broken power is mostly that of an empirical law, whose coefficient has no honest unit.
  [[nodiscard]] Known raised(NodeId base, double power) const {
    if (!units_[base]) return std::nullopt;
    const Unit unit = Unit().times(*units_[base], power);
    return unit.has_whole_powers() ? Known(unit) : std::nullopt;
  }

  /// `exp(k * tau)` with k in 1/year and tau in days.
  Known of_pure_number(NodeId id, NodeId argument) {
    const Known& unit = units_[argument];
    if (!unit || !unit->factor_to({})) return std::nullopt;
    const auto span = formulas_.span_of(id);
    if (span && !unit->is_same_as({}) && !labels_.contains(argument))
      diagnostics_.warning(*span, say::units_do_not_cancel, unit->text(), factor(*unit, {}));
    return Unit();
  }

  Known infer(NodeId id) {
    const Node& node = formulas_[id];
    const std::span<const NodeId> arguments = node.arguments;
    switch (node.op) {
      case Op::parameter: {
        const NodeId value = evaluator_.value_of(*symbols_.parameters().states[node.index]);
        return value < id ? units_[value] : std::nullopt;
      }
      case Op::add:
      case Op::subtract:
      case Op::min:
      case Op::max:
        return shared(id, arguments);
      case Op::select:
        return shared(id, arguments.subspan(1));
      case Op::less:
      case Op::less_equal:
      case Op::equal:
      case Op::tent:
        shared(id, arguments);
        return Unit();
      case Op::other:
      case Op::negate:
      case Op::abs:
      case Op::largest:
      case Op::smallest:
        return units_[arguments[0]];
      case Op::multiply:
        return product(node, 1);
      case Op::divide:
        return product(node, -1);
      case Op::sqrt:
        return raised(arguments[0], 0.5);
      case Op::power:
        if (formulas_[arguments[1]].op != Op::constant) return std::nullopt;
        return raised(arguments[0], formulas_[arguments[1]].value);
      case Op::exp:
      case Op::expm1:
      case Op::tanh:
        return of_pure_number(id, arguments[0]);
      default:
        return std::nullopt;
    }
  }

  void check_statement(const Symbol& symbol) {
    using enum Symbol::Kind;
    if (!symbol.statement->value || symbol.kind == stage) return;
    const NodeId value = evaluator_.value_of(symbol);
    if (formulas_.is_converted(value)) return;
    const Span& span = symbol.statement->value->span;
    const Known& found = formulas_[value].arguments.empty() ? units_[value] : inferred_[value];
    const Block& owner = symbol.kind == assignment ? *symbol.block->outer : *symbol.block;
    const bool changes_state = symbol.kind == rate || symbol.kind == assignment;
    const Known of_state =
        changes_state ? Unit::parse(owner.states[symbol.index]->statement->unit) : std::nullopt;
    const Known label = symbol.kind == assignment ? of_state : Unit::parse(symbol.statement->unit);
    if (found && label && !found->is_same_as(*label)) {
      diagnostics_.warning(span, say::unit_differs_from_label, symbol.statement->name.text,
                           label->text(), found->text(), factor(*found, *label));
    } else if (units_[value] && symbol.kind == rate && of_state) {
      check_rate(symbol, *of_state, *units_[value]);
    } else if (units_[value] && symbol.kind == special &&
               (symbol.name == "mortality" || symbol.name == "fecundity")) {
      note_time(Unit().times(*units_[value], -1), span);
    }
  }

  void check_rate(const Symbol& symbol, const Unit& state, const Unit& rate) {
    const Unit time = state.times(rate, -1);
    const Span& span = symbol.statement->value->span;
    // In mm day/cm, it is the state's unit that differs and not the time's.
    const auto is_this = [&](const char* each) { return time.is_same_as(*Unit::parse(each)); };
    if (time.factor_to(day_) &&
        std::ranges::none_of(std::array{"s", "min", "h", "day", "week", "month", "year"},
                             is_this)) {
      diagnostics_.warning(span, say::unit_differs_from_rate, symbol.statement->name.text,
                           state.text(), rate.text());
      return;
    }
    note_time(time, span);
  }

  void note_time(const Known& unit, const Span& span) {
    if (unit && unit->factor_to(day_)) times_.emplace(span, *unit);
  }

  /// The model's unit of time is the one that most places imply.
  void check_times() {
    std::map<long, int> votes;
    const auto key = [&](const Unit& unit) {
      return std::lround(1e6 * std::log(*unit.factor_to(day_)));
    };
    for (const auto& entry : times_) ++votes[key(entry.second)];
    const auto usual = std::ranges::max_element(
        times_, {}, [&](const auto& entry) { return votes[key(entry.second)]; });
    for (const auto& [span, unit] : times_) {
      if (key(unit) == key(usual->second)) continue;
      diagnostics_.warning(span, say::times_differ, unit.text(), usual->second.text(),
                           diagnostics_.sources().place(usual->first).text());
    }
  }

  const Symbols& symbols_;
  Evaluator& evaluator_;
  Formulas& formulas_;
  Diagnostics& diagnostics_;
  const Unit day_ = *Unit::parse("day");
  std::unordered_map<NodeId, Unit> labels_;
  std::vector<Known> inferred_;  ///< From a node's arguments.
  std::vector<Known> units_;     ///< The same, unless it has a label.
  std::map<Span, Unit> times_;
};

}  // namespace

void check_units(const Symbols& symbols, Evaluator& evaluator, Formulas& formulas,
                 Diagnostics& diagnostics) {
  UnitCheck(symbols, evaluator, formulas, diagnostics).run();
}

}  // namespace pspm::compiler::resolve
