#include <bit>
#include <utility>

#include "compiler/resolve/evaluator.hpp"

namespace pspm::compiler::resolve {

NodeId Evaluator::evaluate(const Expression& expression, const Scope& scope) {
  const Span& span = expression.span;
  const Descent descent(level_, span, *diagnostics_);
  formulas_->spend(1, span);
  switch (expression.kind) {
    case Expression::Kind::number:
      return formulas_->constant(expression.number);
    case Expression::Kind::reference:
      return allowed(
          expression.owner.text.empty() ? name(expression, scope) : member(expression, scope),
          expression, scope);
    case Expression::Kind::call:
      return allowed(call(expression, scope), expression, scope);
    case Expression::Kind::aggregate:
      return allowed(aggregate(expression, scope), expression, scope);
    case Expression::Kind::chain:
      return chain(expression, scope);
    case Expression::Kind::negation:
      return formulas_->make(span, Op::negate, operands(expression, scope));
    case Expression::Kind::denial:
      return formulas_->make(span, Op::logical_not, operands(expression, scope));
    case Expression::Kind::conditional:
      return formulas_->make(span, Op::select, operands(expression, scope));
    case Expression::Kind::series:  // Only a faulty one is left unwritten.
      break;
  }
  return faulty;
}

std::vector<NodeId> Evaluator::operands(const Expression& expression, const Scope& scope) {
  std::vector<NodeId> values;
  values.reserve(expression.operands.size());
  for (const Expression& operand : expression.operands) values.push_back(evaluate(operand, scope));
  return values;
}

NodeId Evaluator::allowed(NodeId value, const Expression& expression, const Scope& scope) {
  const Restriction& restriction = scope.restriction;
  const Reads forbidden = formulas_->reads_of(value) & restriction.forbidden;
  if (forbidden == 0) return value;
  return fail(expression.span, say::cannot_read, restriction.subject,
              say::dependencies.at(std::countr_zero(forbidden)),
              excerpt(diagnostics_->sources().text(expression.span)), restriction.fix);
}

NodeId Evaluator::chain(const Expression& expression, const Scope& scope) {
  const std::vector<NodeId> values = operands(expression, scope);
  const auto& operators = expression.operators;
  const auto compares = [&](std::size_t at) { return operators[at].sign >= Sign::less; };
  NodeId result = values.front();
  for (std::size_t at = 0; at != operators.size(); ++at) {
    if (at > 0 && compares(at - 1) && compares(at)) {
      const NodeId next = apply(operators[at], values[at], values[at + 1]);
      result = formulas_->make(operators[at].span, Op::logical_and, {result, next});
    } else {
      const NodeId left = std::exchange(result, apply(operators[at], result, values[at + 1]));
      if (result == faulty || !(compares(at) || operators[at].sign == Sign::minus)) continue;
      const Span& all = expression.span;
      const Span& sign = operators[at].span;
      const std::size_t end = at + 1 == operators.size() ? all.end : operators[at + 1].span.begin;
      const bool is_denied = (*formulas_)[result].op == Op::logical_not;
      formulas_->note_sides(is_denied ? (*formulas_)[result].arguments[0] : result,
                            {{all.source, all.begin, std::max(sign.begin, all.begin)},
                             {all.source, std::min(sign.end, end), end},
                             left});
    }
  }
  return result;
}

NodeId Evaluator::apply(const Operator& operation, NodeId left, NodeId right) {
  static const std::map<Sign, Op> ops{
      {Sign::plus, Op::add},       {Sign::minus, Op::subtract},
      {Sign::times, Op::multiply}, {Sign::divide, Op::divide},
      {Sign::power, Op::power},    {Sign::logical_and, Op::logical_and},
      {Sign::less, Op::less},      {Sign::logical_or, Op::logical_or},
      {Sign::more, Op::less},      {Sign::at_most, Op::less_equal},
      {Sign::equal, Op::equal},    {Sign::at_least, Op::less_equal},
      {Sign::unequal, Op::equal}};
  const auto& [sign, span] = operation;
  if (sign == Sign::more || sign == Sign::at_least) std::swap(left, right);
  const NodeId result = formulas_->make(span, ops.at(sign), {left, right});
  if ((sign == Sign::times || sign == Sign::divide) && (result == left || result == right)) {
    formulas_->note_converted(result);
  }
  return sign == Sign::unequal ? formulas_->make(span, Op::logical_not, {result}) : result;
}

/// `value` is written about the individual at hand. Gives it as a value of `whose` inside `sum`.
NodeId Evaluator::of_individual(NodeId value, const Individual& whose, OpenSum* sum,
                                const Span& span) {
  if (sum == nullptr) return value;
  if (whose.id == sum->variable.id) {
    sum->reads_variable = true;
    return formulas_->make(span, Op::other, {value});
  }
  if (value == faulty || (*formulas_)[value].population < 0) return value;
  if (sum->partner && sum->partner->id != whose.id) return fail(sum->span, say::three_individuals);
  sum->partner = whose;
  return value;
}

NodeId Evaluator::aggregate(const Expression& expression, const Scope& scope) {
  const Word& word = expression.name;
  const bool is_extreme = word.text == "max" || word.text == "min";
  if (!expression.owner.text.empty() ||
      !(is_extreme || word.text == "sum" || word.text == "mean")) {
    return fail(word.span, say::takes_no_range, word.text);
  }
  if (scope.arguments != nullptr) {
    return fail(word.span, say::function_reads_model, expression.population.text);
  }
  if (is_extreme && scope.block->kind != Block::Kind::output) {
    return fail(word.span, say::extreme_outside_output, word.text);
  }
  const auto population = find_population(expression.population);
  if (!population) return faulty;

  OpenSum sum{word.span, {++individuals_, *population}, std::nullopt, false, scope.sum};
  Scope inside = scope;
  inside.individuals[expression.variable.text] = sum.variable;
  inside.sum = &sum;
  inside.restriction = {};
  formulas_->spend(inside.individuals.size(), word.span);
  const NodeId result = reduce(expression, *population, operands(expression, inside));
  if (!sum.partner) return result;
  if (!sum.reads_variable) {
    diagnostics_->warning(expression.variable.span, say::sum_ignores_variable, word.text,
                          expression.variable.text);
  }
  return of_individual(result, *sum.partner, sum.outer, expression.span);
}

/// The parts are the body, and perhaps a condition.
NodeId Evaluator::reduce(const Expression& expression, int population, std::vector<NodeId> parts) {
  const std::string& kind = expression.name.text;
  const Span& span = expression.span;
  const NodeId one = formulas_->constant(1);
  parts.resize(2, one);
  if (kind == "max") return formulas_->make(span, Op::largest, parts, population);
  if (kind == "min") return formulas_->make(span, Op::smallest, parts, population);

  const auto total = [&](NodeId body) {
    const NodeId chosen =
        formulas_->make(span, Op::select, {parts[1], body, formulas_->constant(0)});
    return formulas_->make(span, Op::sum, {chosen}, population);
  };
  const NodeId sum = total(parts[0]);
  if (kind == "sum") return sum;
  const NodeId mean = formulas_->make(span, Op::divide, {sum, total(one)});
  formulas_->mark(mean, reads::nobody);
  return mean;
}

}  // namespace pspm::compiler::resolve
