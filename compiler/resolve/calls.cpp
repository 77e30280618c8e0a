#include <algorithm>

#include "compiler/resolve/builtins.hpp"
#include "compiler/resolve/evaluator.hpp"

namespace pspm::compiler::resolve {
namespace {

/// The first two arguments that look like one number with a decimal comma, as in `0,5`.
std::optional<Span> decimal_comma(const Expression& call, const Sources& sources) {
  const auto is_digit = [](char letter) { return letter >= '0' && letter <= '9'; };
  const std::string& text = sources.text(call.span.source);
  for (std::size_t at = 1; at < call.operands.size(); ++at) {
    Span span{call.span.source, call.operands[at - 1].span.end, call.operands[at].span.begin};
    if (span.end != span.begin + 1 || !is_digit(text[span.begin - 1]) ||
        !is_digit(text[span.end])) {
      continue;
    }
    while (is_digit(text[span.begin - 1])) --span.begin;
    while (is_digit(text[span.end])) ++span.end;
    return span;
  }
  return std::nullopt;
}

std::string with_point(const Span& span, const Sources& sources) {
  std::string number = excerpt(sources.text(span));
  std::ranges::replace(number, ',', '.');
  return number;
}

}  // namespace

NodeId Evaluator::call(const Expression& expression, const Scope& scope) {
  if (!expression.owner.text.empty()) return call_table(expression, scope);
  const auto found = symbols_->callables.find(expression.name.text);
  if (found == symbols_->callables.end()) return call_builtin(expression, scope);
  const Statement& callable = *found->second;
  used_.insert(&callable);
  if (callable.kind == Statement::Kind::kernel) return call_kernel(callable, expression, scope);
  if (std::ranges::any_of(callable.arguments,
                          [](const auto& argument) { return !argument.population.text.empty(); })) {
    return faulty;
  }
  const std::vector<NodeId> values = operands(expression, scope);
  if (!has_arguments(expression, callable.arguments.size())) return faulty;
  return call_function(callable, values, expression.name.span, scope);
}

bool Evaluator::has_arguments(const Expression& expression, std::size_t count, bool or_more) {
  const std::size_t given = expression.operands.size();
  const Sources& sources = diagnostics_->sources();
  const auto comma = given > count ? decimal_comma(expression, sources) : std::nullopt;
  if (given == count || (or_more && given > count)) {
    if (comma) {
      diagnostics_->warning(*comma, say::comma_may_be_decimal, expression.name.text,
                            with_point(*comma, sources));
    }
    return true;
  }
  if (comma) {
    fail(*comma, say::decimal_comma, with_point(*comma, sources));
  } else if (expression.name.text == "log" && given == 2 && expression.owner.text.empty()) {
    fail(expression.span, say::log_with_base);
  } else {
    fail(expression.span, or_more ? say::too_few_arguments : say::argument_count,
         expression.name.text, count, count == 1 ? "" : "s", given);
  }
  return false;
}

NodeId Evaluator::call_builtin(const Expression& expression, const Scope& scope) {
  const auto found = builtins().find(expression.name.text);
  if (found == builtins().end()) return unknown_function(expression, scope);
  const Builtin& builtin = found->second;
  const std::vector<NodeId> values = operands(expression, scope);
  if (!has_arguments(expression, builtin.arguments, builtin.takes_more)) return faulty;
  return builtin.build(*formulas_, expression.span, values);
}

NodeId Evaluator::call_table(const Expression& expression, const Scope& scope) {
  const Word& owner = expression.owner;
  const auto found = symbols_->tables.find(owner.text);
  if (found == symbols_->tables.end()) {
    if (member(expression, scope) == faulty) return faulty;
    const Span span = owner.span.to(expression.name.span);
    return fail(span, say::not_a_function, owner.text + "." + expression.name.text);
  }
  used_.insert(found->second);
  std::vector<NodeId> values = operands(expression, scope);
  const auto column = tables_->find(owner.text, expression.name);
  if (!has_arguments(expression, 1) || !column) return faulty;
  return formulas_->make(expression.span, Op::lookup, std::move(values), *column);
}

NodeId Evaluator::body_of(const Statement& callable, const Span& use, const Scope& scope) {
  if (!enter(callable, callable.name.text, use)) return faulty;
  const NodeId value = evaluate(*callable.value, scope);
  under_way_.pop_back();
  return value;
}

NodeId Evaluator::call_function(const Statement& function, const std::vector<NodeId>& values,
                                const Span& use, const Scope& scope) {
  std::map<std::string, NodeId> arguments;
  for (std::size_t at = 0; at != values.size(); ++at) {
    arguments[function.arguments[at].name.text] = values[at];
  }
  // The caller's individual and sum stay, since the function may read the caller's trait.
  Scope inside = scope;
  inside.block = &symbols_->environment();
  inside.restriction = {};
  inside.individuals.clear();
  inside.arguments = &arguments;
  return body_of(function, use, inside);
}

Scope Evaluator::kernel_scope(const Statement& kernel, OpenSum* sum) const {
  Scope scope = scope_of(symbols_->environment());
  scope.sum = sum;
  scope.ownerless_trait = &say::trait_in_kernel;
  if (!kernel.arguments.empty()) scope.kernel_variable = kernel.arguments.front().name.text;
  return scope;
}

NodeId Evaluator::call_kernel(const Statement& kernel, const Expression& expression,
                              const Scope& scope) {
  if (!has_arguments(expression, kernel.arguments.size())) return faulty;
  Scope inside = kernel_scope(kernel, scope.sum);
  for (std::size_t at = 0; at != kernel.arguments.size(); ++at) {
    const Word& variable = kernel.arguments[at].name;
    const Word& population_name = kernel.arguments[at].population;
    const auto population = find_population(population_name);
    if (!population) continue;
    const Expression& given = expression.operands[at];
    std::optional<Individual> whom;
    if (given.kind == Expression::Kind::reference && given.owner.text.empty()) {
      const std::string& text = given.name.text;
      if (text == "self" && scope.arguments == nullptr) whom = scope.self;
      if (scope.individuals.contains(text)) whom = scope.individuals.at(text);
    }
    if (whom && whom->population == *population) {
      inside.individuals[variable.text] = *whom;
    } else {
      fail(given.span, say::kernel_argument, kernel.name.text, population_name.text);
    }
  }
  if (inside.individuals.size() != kernel.arguments.size()) return faulty;
  return body_of(kernel, expression.name.span, inside);
}

void Evaluator::check(const Statement& callable) {
  const auto& arguments = callable.arguments;
  const Span& span = callable.name.span;
  if (callable.kind == Statement::Kind::function) {
    if (std::ranges::all_of(arguments,
                            [](const auto& one) { return one.population.text.empty(); })) {
      call_function(callable, std::vector(arguments.size(), faulty), span, {});
    }
    return;
  }
  if (arguments.size() != 2) return;
  const auto first = find_population(arguments[0].population);
  const auto second = find_population(arguments[1].population);
  if (!first || !second || arguments[0].name.text == arguments[1].name.text) return;
  OpenSum sum{span, {++individuals_, *second}, std::nullopt, false, nullptr};
  Scope scope = kernel_scope(callable, &sum);
  scope.ownerless_trait = nullptr;
  scope.individuals = {{arguments[0].name.text, {++individuals_, *first}},
                       {arguments[1].name.text, sum.variable}};
  body_of(callable, span, scope);
}

}  // namespace pspm::compiler::resolve
