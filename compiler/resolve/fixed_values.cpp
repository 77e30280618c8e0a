#include "compiler/resolve/fixed_values.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "compiler/resolve/builtins.hpp"
#include "compiler/resolve/inherit.hpp"
#include "compiler/syntax/limits.hpp"
#include "runtime/model/calculation.hpp"

namespace pspm::compiler::resolve {
namespace {

using Kind = Statement::Kind;

double applied(Sign sign, double a, double b) {
  switch (sign) {
    case Sign::plus:
      return a + b;
    case Sign::minus:
      return a - b;
    case Sign::times:
      return a * b;
    case Sign::divide:
      return a / b;
    case Sign::power:
      return std::pow(a, b);
    case Sign::logical_and:
      return a != 0 && b != 0;
    case Sign::logical_or:
      return a != 0 || b != 0;
    case Sign::less:
      return a < b;
    case Sign::at_most:
      return a <= b;
    case Sign::more:
      return a > b;
    case Sign::at_least:
      return a >= b;
    case Sign::equal:
      return a == b;
    case Sign::unequal:
      break;
  }
  return a != b;
}

/// The graph folds what is exact; any other built-in function is one operation on constants.
std::optional<double> built_in(const Builtin& builtin, const std::vector<double>& values,
                               const Span& span, Diagnostics& diagnostics) {
  if (builtin.takes_more ? values.size() < builtin.arguments : values.size() != builtin.arguments)
    return std::nullopt;
  Equations scratch;
  Formulas formulas(scratch, diagnostics);
  std::vector<NodeId> arguments;
  for (const double value : values) arguments.push_back(formulas.constant(value));
  const Node node = formulas[builtin.build(formulas, span, arguments)];
  if (node.op == Op::constant) return node.value;
  if (node.op < Op::power || node.op > Op::erf) return std::nullopt;
  return calculate(node.op, values.front(), values.back());
}

}  // namespace

Tree outline_of(const std::vector<Tree>& trees) {
  std::vector<Tree> outlines;
  for (const Tree& tree : trees) {
    std::vector<Statement>& kept = outlines.emplace_back().declarations;
    for (const Statement& declaration : tree.declarations) {
      const Kind kind = declaration.kind;
      if (kind == Kind::population || kind == Kind::output || kind == Kind::loop) continue;
      std::erase_if(kept.emplace_back(declaration).body, [](const Statement& each) {
        return !each.indices.empty() || (each.kind != Kind::definition && each.kind != Kind::state);
      });
    }
  }
  return inherit_all(std::move(outlines));
}

FixedValues::FixedValues(const Tree& outline, Tables& tables, const LoadOptions& options,
                         Diagnostics& diagnostics)
    : tables_(&tables), options_(&options), diagnostics_(&diagnostics) {
  for (const Statement& declaration : outline.declarations) {
    if (declaration.kind == Kind::function || declaration.kind == Kind::kernel)
      functions_.emplace(declaration.name.text, &declaration);
    for (const Statement& each : declaration.body) {
      const bool is_parameter = declaration.kind == Kind::parameters;
      defined_.insert(each.name.text);
      if (is_parameter) formulas_.emplace(each.name.text, &each);
      if (is_parameter || each.kind == Kind::state) settable_.push_back(each.name.text);
    }
  }
}

const Statement* FixedValues::function(const std::string& name) const {
  const auto found = functions_.find(name);
  return found == functions_.end() ? nullptr : found->second;
}

double FixedValues::of(const Expression& expression, const Variables& variables) {
  const Descent descent(level_, expression.span, *diagnostics_);
  if (++steps_ > limits::steps)
    diagnostics_->fatal(expression.span, say::model_too_large, limits::steps);
  const auto operand = [&](int index) { return of(expression.operands[index], variables); };
  switch (expression.kind) {
    case Expression::Kind::number:
      return expression.number;
    case Expression::Kind::reference:
      return name(expression, variables);
    case Expression::Kind::call:
      return call(expression, variables);
    case Expression::Kind::chain:
      return chain(expression, variables);
    case Expression::Kind::negation:
      return -operand(0);
    case Expression::Kind::denial:
      return operand(0) == 0;
    case Expression::Kind::conditional:
      return operand(operand(0) != 0 ? 1 : 2);
    default:
      throw Unfixed(expression.span);
  }
}

double FixedValues::name(const Expression& expression, const Variables& variables) {
  const std::string& text = expression.name.text;
  if (!expression.owner.text.empty()) throw Unfixed(expression.span);
  if (variables.contains(text)) return variables.at(text);
  if (values_.contains(text)) return values_.at(text);
  if (!is_defined(text) && (text == "pi" || text == "π")) return std::numbers::pi;
  // It has been begun and has no value: it reads itself, or something that is not fixed.
  if (!formulas_.contains(text) || !begun_.insert(text).second) throw Unfixed(expression.span);
  if (!given_) given_ = options_->given ? options_->given(settable_) : Variables();
  read_.insert(text);
  const double value =
      given_->contains(text) ? given_->at(text) : of(*formulas_.at(text)->value, {});
  return values_[text] = value;
}

double FixedValues::call(const Expression& expression, const Variables& variables) {
  std::vector<double> values;
  for (const Expression& operand : expression.operands) values.push_back(of(operand, variables));
  const std::string& text = expression.name.text;
  std::optional<double> value;
  if (const std::string& table = expression.owner.text; !table.empty()) {
    read_.insert(table);
    const auto column = values.size() == 1 ? tables_->find(table, expression.name) : std::nullopt;
    if (column) value = tables_->read(*column, values[0]);
  } else if (const Statement* own = function(text)) {
    if (own->arguments.size() != values.size()) throw Unfixed(expression.span);
    read_.insert(text);
    Variables arguments;
    for (std::size_t at = 0; at != values.size(); ++at) {
      arguments[own->arguments[at].name.text] = values[at];
    }
    value = of(*own->value, arguments);
  } else if (builtins().contains(text)) {
    value = built_in(builtins().at(text), values, expression.span, *diagnostics_);
  }
  if (!value) throw Unfixed(expression.span);
  return *value;
}

double FixedValues::chain(const Expression& expression, const Variables& variables) {
  const auto& operators = expression.operators;
  const auto compares = [&](std::size_t at) { return operators[at].sign >= Sign::less; };
  double last = of(expression.operands[0], variables);
  double result = last;
  for (std::size_t at = 0; at != operators.size(); ++at) {
    const double next = of(expression.operands[at + 1], variables);
    result = at > 0 && compares(at - 1) && compares(at)
                 ? applied(Sign::logical_and, result, applied(operators[at].sign, last, next))
                 : applied(operators[at].sign, result, next);
    last = next;
  }
  return result;
}

}  // namespace pspm::compiler::resolve
