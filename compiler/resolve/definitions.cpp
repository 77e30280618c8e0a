#include <algorithm>

#include "compiler/resolve/evaluator.hpp"

namespace pspm::compiler::resolve {

Restriction constant_for(std::string_view subject, std::string_view fix) {
  return {reads::time | reads::environment | reads::population | reads::individual, subject, fix};
}

Evaluator::Evaluator(const Tree& tree, const Symbols& symbols, const Traits& traits, Tables& tables,
                     Formulas& formulas, Diagnostics& diagnostics)
    : tree_(&tree),
      symbols_(&symbols),
      traits_(&traits),
      tables_(&tables),
      formulas_(&formulas),
      diagnostics_(&diagnostics) {}

Scope Evaluator::scope_of(const Block& block) const {
  Scope scope;
  scope.block = &block;
  if (block.population >= 0) {
    scope.self = Individual{0, block.population};
    scope.owns_trait = true;
  } else if (block.kind == Block::Kind::parameters) {
    // The environment's names are in sight, so that reading one gets the right message.
    scope.block = &symbols_->environment();
    scope.restriction = constant_for(say::a_parameter, say::parameter_fix);
  } else if (block.kind != Block::Kind::output) {
    scope.ownerless_trait = &say::trait_in_environment;
  }
  return scope;
}

Scope Evaluator::scope_of(const Symbol& symbol) const {
  Scope scope = scope_of(*symbol.block);
  if (symbol.kind == Symbol::Kind::output || symbol.kind == Symbol::Kind::special) {
    if (symbol.block->outer->look_up(symbol.name) != nullptr) scope.hidden = &symbol;
  }
  if (symbol.kind == Symbol::Kind::special && symbol.name == "cutoff") {
    scope.restriction = constant_for(say::the_cutoff);
    scope.owns_trait = false;
  }
  if (symbol.kind == Symbol::Kind::environment_state) {
    scope.restriction = {reads::population, say::a_start_value, say::start_value_fix};
    // Where a state starts does not matter to an equilibrium, unless it stays there.
    if (symbol.block->find(rate_name(symbol.name)) != nullptr) scope.ownerless_trait = nullptr;
  }
  return scope;
}

bool Evaluator::enter(const Statement& statement, const std::string& name, const Span& use) {
  const auto again =
      std::ranges::find(under_way_, &statement, [](const auto& entry) { return entry.first; });
  if (again == under_way_.end()) {
    under_way_.emplace_back(&statement, name);
    return true;
  }
  if (in_cycles_.contains(&statement)) return false;
  std::string path;
  for (auto entry = again; entry != under_way_.end(); ++entry) {
    path += entry->second + " -> ";
    in_cycles_.insert(entry->first);
  }
  const bool by_births = path.find(".births") != std::string::npos;
  diagnostics_->error(use, say::cycle, name, path + name, by_births ? say::births_cycle : "");
  return false;
}

NodeId Evaluator::value_of(const Symbol& symbol, const Span& use) {
  if (const auto known = values_.find(&symbol); known != values_.end()) return known->second;
  const Statement& statement = *symbol.statement;
  if (!statement.value || !enter(statement, symbol.name, use)) return faulty;
  const Descent descent(level_, use, *diagnostics_);
  NodeId value = evaluate(*statement.value, scope_of(symbol));
  if (symbol.kind == Symbol::Kind::environment_state) {
    value = start_value(value, statement.value->span);
  }
  if (symbol.kind == Symbol::Kind::parameter) note_traits(symbol, value);
  under_way_.pop_back();
  order_.push_back(&symbol);
  return values_[&symbol] = value;
}

/// Here the other states stand for their own first values, which can make a cycle, and `t` is 0.
NodeId Evaluator::start_value(NodeId value, const Span& span) {
  return formulas_->replace_leaves(value, reads::time | reads::environment, span, [&](NodeId leaf) {
    if ((*formulas_)[leaf].op == Op::time) return formulas_->constant(0);
    const Symbol& state = *symbols_->environment().states[(*formulas_)[leaf].index];
    return value_of(state, span) == faulty ? faulty : leaf;
  });
}

NodeId Evaluator::read(const Symbol& symbol, const Span& use) {
  used_.insert(symbol.statement);
  const int population = symbol.block->population;
  switch (symbol.kind) {
    case Symbol::Kind::parameter:
      value_of(symbol, use);
      if (const auto fixed = tree_->shaping.find(symbol.name); fixed != tree_->shaping.end()) {
        return formulas_->constant(fixed->second);
      }
      return formulas_->leaf(Op::parameter, symbol.index);
    case Symbol::Kind::environment_state:
      return formulas_->leaf(Op::environment, symbol.index);
    case Symbol::Kind::state:
      return formulas_->leaf(Op::state, symbol.index, population);
    case Symbol::Kind::spread:
      return formulas_->leaf(Op::stand_in, -2 - symbol.index);
    case Symbol::Kind::stage:
      return formulas_->make(
          use, Op::equal,
          {formulas_->leaf(Op::stage, -1, population), formulas_->constant(symbol.index)});
    default:
      return value_of(symbol, use);
  }
}

void Evaluator::note_traits(const Symbol& parameter, NodeId value) {
  std::set<std::string> followed;
  if (traits_->names.contains(parameter.name)) {
    followed = {parameter.name};
  } else if ((formulas_->reads_of(value) & reads::trait) != 0 &&
             !traits_->held.contains(parameter.name)) {
    const Span& span = parameter.statement->name.span;
    for (const NodeId part : formulas_->parts_reading(value, reads::trait, span)) {
      if ((*formulas_)[part].op != Op::parameter) continue;
      const auto& behind = followed_.at(symbols_->parameters().states[(*formulas_)[part].index]);
      followed.insert(behind.begin(), behind.end());
    }
  }
  if (followed.empty()) return;
  formulas_->mark(formulas_->leaf(Op::parameter, parameter.index), reads::trait);
  followed_[&parameter] = std::move(followed);
}

NodeId Evaluator::read_parameter(const Symbol& symbol, const Span& use, const Scope& scope) {
  const NodeId leaf = read(symbol, use);
  if ((formulas_->reads_of(leaf) & reads::trait) == 0) return leaf;
  const std::set<std::string>& followed = followed_.at(&symbol);
  if (scope.ownerless_trait != nullptr) {
    return fail(use, *scope.ownerless_trait, *followed.begin(), symbol.name, scope.kernel_variable);
  }
  if (!scope.owns_trait) return leaf;
  const int population = scope.self->population;
  traits_read_[population].insert(followed.begin(), followed.end());
  if (!traits_->carried.contains(population)) return leaf;
  return of_individual(own_value(symbol, population, use), *scope.self, scope.sum, use);
}

/// A parameter that follows traits, written out in terms of the states that carry them.
NodeId Evaluator::own_value(const Symbol& parameter, int population, const Span& use) {
  const std::set<std::string>& carried = traits_->carried.at(population);
  if (const auto trait = carried.find(parameter.name); trait != carried.end()) {
    const auto state = std::ssize(symbols_->populations[population]->states) +
                       std::distance(carried.begin(), trait);
    return formulas_->leaf(Op::state, static_cast<int>(state), population);
  }
  if (const auto known = own_values_.find({&parameter, population}); known != own_values_.end()) {
    return known->second;
  }
  const Descent descent(level_, use, *diagnostics_);
  const NodeId value =
      formulas_->replace_leaves(value_of(parameter), reads::trait, use, [&](NodeId leaf) {
        return own_value(*symbols_->parameters().states[(*formulas_)[leaf].index], population, use);
      });
  return own_values_[{&parameter, population}] = value;
}

}  // namespace pspm::compiler::resolve
