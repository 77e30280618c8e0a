#include <numbers>

#include "compiler/resolve/evaluator.hpp"

namespace pspm::compiler::resolve {
namespace {

/// Whether the name is `x'` for a state `x` of the block.
bool is_rate_of_state(const std::string& name, const Block& block) {
  if (!name.ends_with('\'')) return false;
  const Symbol* state = block.find(name.substr(0, name.size() - 1));
  return state != nullptr && state->statement->kind == Statement::Kind::state;
}

}  // namespace

NodeId Evaluator::name(const Expression& expression, const Scope& scope) {
  const Word& word = expression.name;
  const bool in_function = scope.arguments != nullptr;
  if (in_function && scope.arguments->contains(word.text)) return scope.arguments->at(word.text);

  if (const Symbol* symbol = scope.block->look_up(word.text, scope.hidden)) {
    if (symbol->kind == Symbol::Kind::parameter) return read_parameter(*symbol, word.span, scope);
    if (in_function) return fail(word.span, say::function_reads_model, word.text);
    const NodeId value = read(*symbol, word.span);
    if (symbol->block->population < 0 || symbol->kind == Symbol::Kind::spread) return value;
    if (scope.sum != nullptr && (formulas_->reads_of(value) & reads::parent) != 0)
      return fail(word.span, say::parent_in_sum);
    return of_individual(value, *scope.self, scope.sum, word.span);
  }
  if (scope.self && !in_function) {
    if (const auto value = find_member(*symbols_->populations[scope.self->population], word)) {
      return of_individual(*value, *scope.self, scope.sum, word.span);
    }
  }
  if (is_rate_of_state(word.text, symbols_->environment())) return formulas_->constant(0);
  if (word.text == "t") return formulas_->place(formulas_->leaf(Op::time), word.span);
  if (word.text == "pi" || word.text == "π") return formulas_->constant(std::numbers::pi);
  return unknown_name(word, scope);
}

/// A name of the individual at hand, with those that every individual has.
std::optional<NodeId> Evaluator::find_member(const Block& block, const Word& word) {
  if (const Symbol* symbol = block.find(word.text)) return read(*symbol, word.span);
  if (word.text == "mortality" || word.text == "fecundity" || is_rate_of_state(word.text, block)) {
    return formulas_->constant(0);
  }
  if (word.text == "age") return formulas_->leaf(Op::state, 0, block.population);
  if (word.text == "age'") return formulas_->constant(1);
  return std::nullopt;
}

NodeId Evaluator::member(const Expression& expression, const Scope& scope) {
  const Word& owner = expression.owner;
  const Word& word = expression.name;
  std::optional<Individual> whose;
  if (owner.text == "self" && scope.arguments == nullptr) whose = scope.self;
  if (scope.individuals.contains(owner.text)) whose = scope.individuals.at(owner.text);
  if (whose) {
    const Block& block = *symbols_->populations[whose->population];
    if (const auto value = find_member(block, word)) {
      return of_individual(*value, *whose, scope.sum, expression.span);
    }
    if (is_doubtful(word)) return faulty;
    std::vector<std::string> names = names_in(block.names);
    names.emplace_back("age");
    const bool is_shared = symbols_->environment().look_up(word.text) != nullptr;
    return fail(word.span, say::unknown_member, word.text, block.statement->name.text,
                is_shared ? fmt::format(say::same_for_all, word.text) : fix_for(word, names));
  }
  if (const auto found = symbols_->population_numbers.find(owner.text);
      found != symbols_->population_numbers.end()) {
    if (scope.arguments != nullptr) return fail(owner.span, say::function_reads_model, owner.text);
    return population_member(expression, *symbols_->populations[found->second]);
  }
  if (symbols_->tables.contains(owner.text)) {
    return fail(expression.span, say::column_needs_argument, owner.text, word.text);
  }
  return owner.text == "parent" ? parents_member(expression, scope)
                                : unknown_owner(expression, scope);
}

NodeId Evaluator::parents_member(const Expression& expression, const Scope& scope) {
  if (scope.block->kind != Block::Kind::newborn || scope.arguments != nullptr)
    return fail(expression.owner.span, say::no_parent, expression.name.text);
  if (scope.sum != nullptr) return fail(expression.owner.span, say::parent_in_sum);
  Scope as_self = scope;
  as_self.individuals.emplace("parent", *scope.self);
  return formulas_->of_parent(member(expression, as_self));
}

NodeId Evaluator::population_member(const Expression& expression, const Block& block) {
  const Word& word = expression.name;
  const std::string& population = expression.owner.text;
  const Span& span = expression.span;
  if (word.text == "total") {
    return formulas_->make(span, Op::sum, {formulas_->constant(1)}, block.population);
  }
  if (word.text == "births") {
    if (const Symbol* fecundity = block.find("fecundity")) {
      under_way_.emplace_back(nullptr, population + ".births");
      value_of(*fecundity, span);
      under_way_.pop_back();
    }
    return formulas_->place(formulas_->leaf(Op::births, block.population), span);
  }
  const Symbol* symbol = block.find(word.text);
  if (symbol != nullptr && symbol->kind == Symbol::Kind::stage) {
    const NodeId within = formulas_->make(span, Op::other, {read(*symbol, span)});
    return formulas_->make(span, Op::sum, {within}, block.population);
  }
  if (symbol != nullptr || word.text == "age") {
    return fail(span, say::needs_individual, word.text, population);
  }
  if (is_doubtful(word)) return faulty;
  std::vector<std::string> names{"total", "births"};
  for (const Symbol* stage : block.stages) names.push_back(stage->name);
  return fail(word.span, say::unknown_total, word.text, population,
              fix_for(word, names, say::population_members));
}

std::optional<int> Evaluator::find_population(const Word& word) {
  const auto& numbers = symbols_->population_numbers;
  if (const auto found = numbers.find(word.text); found != numbers.end()) return found->second;
  if (!word.text.empty() && !is_doubtful(word) && !needs_index(word)) {
    fail(word.span, say::unknown_population, word.text, fix_for(word, names_in(numbers)));
  }
  return std::nullopt;
}

}  // namespace pspm::compiler::resolve
