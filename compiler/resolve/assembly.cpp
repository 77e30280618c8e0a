#include "compiler/resolve/assembly.hpp"

namespace pspm::compiler::resolve {
namespace {

/// Nothing for what `Equations::definitions` leaves out, or takes from the first values.
std::optional<Definition::Kind> definition_kind(const Symbol& symbol) {
  using enum Definition::Kind;
  switch (symbol.block->kind) {
    case Block::Kind::parameters:
      return std::nullopt;
    case Block::Kind::output:
      return output;
    case Block::Kind::environment_event:
    case Block::Kind::event:
      return event;
    case Block::Kind::newborn:
      return symbol.kind == Symbol::Kind::special ? std::optional(birth) : std::nullopt;
    default:
      break;
  }
  if (symbol.kind == Symbol::Kind::quantity) return quantity;
  if (symbol.kind == Symbol::Kind::rate) return rate;
  if (symbol.kind != Symbol::Kind::special || symbol.name == "cutoff") return std::nullopt;
  return symbol.name == "mortality" ? mortality : fecundity;
}

}  // namespace

void Assembly::run() {
  equations_.label = {tree_.name.text, "", tree_.title,
                      diagnostics_.sources().place(tree_.name.span)};
  for (const Symbol& symbol : symbols_.all) evaluator_.value_of(symbol);
  for (const Symbol* parameter : symbols_.parameters().states) {
    const auto fixed = tree_.shaping.find(parameter->name);
    const bool shapes = fixed != tree_.shaping.end();
    const NodeId value =
        shapes ? formulas_.constant(fixed->second) : evaluator_.value_of(*parameter);
    equations_.parameters.push_back({label_of(*parameter->statement), value, shapes});
  }
  environment();
  period();
  for (const Block* block : symbols_.populations) {
    equations_.populations.push_back(population(*block));
  }
  for (const Symbol* output : symbols_.outputs().symbols) {
    const NodeId value = evaluator_.value_of(*output);
    equations_.outputs.push_back(
        {{label_of(*output->statement), value}, (formulas_.reads_of(value) & reads::nobody) != 0});
  }
  definitions();
}

Label Assembly::label_of(const Statement& statement) const {
  const bool is_rate = statement.kind == Statement::Kind::rate;
  return {is_rate ? rate_name(statement.name.text) : statement.name.text, statement.unit,
          statement.description, diagnostics_.sources().place(statement.name.span)};
}

Place Assembly::place_of(const Block& block) const {
  return diagnostics_.sources().place(block.statement->start);
}

std::vector<const Symbol*> Assembly::traits_of(const Block& block) const {
  std::vector<const Symbol*> traits;
  if (!traits_.carried.contains(block.population)) return traits;
  for (const std::string& name : traits_.carried.at(block.population)) {
    traits.push_back(symbols_.parameters().find(name));
  }
  return traits;
}

std::optional<NodeId> Assembly::optional_value(const Block& block, const std::string& name) {
  const Symbol* symbol = block.find(name);
  if (symbol == nullptr || !symbol->statement->value) return std::nullopt;
  return evaluator_.value_of(*symbol);
}

void Assembly::definitions() {
  for (const Symbol* symbol : evaluator_.order()) {
    if (const auto kind = definition_kind(*symbol)) {
      equations_.definitions.push_back(
          {{label_of(*symbol->statement), evaluator_.value_of(*symbol)},
           *kind,
           symbol->block->population});
    }
  }
  equations_.definitions.insert(equations_.definitions.end(), birth_values_.begin(),
                                birth_values_.end());
}

void Assembly::period() {
  const Statement* first = nullptr;
  for (const Statement& declaration : tree_.declarations) {
    if (declaration.kind != Statement::Kind::period) continue;
    if (first != nullptr) {
      diagnostics_.error(declaration.start, say::defined_twice, "period",
                         diagnostics_.sources().place(first->start).text());
      continue;
    }
    first = &declaration;
    Scope scope = evaluator_.scope_of(symbols_.environment());
    scope.restriction = constant_for(say::the_period);
    equations_.period = evaluator_.evaluate(*declaration.value, scope);
  }
}

void Assembly::environment() {
  const Block& block = symbols_.environment();
  for (const Symbol* state : block.states) {
    equations_.environment.push_back({{label_of(*state->statement), evaluator_.value_of(*state)},
                                      optional_value(block, rate_name(state->name))});
  }
  for (const Block* event : block.inner) {
    if (event->statement->kind == Statement::Kind::every) {
      equations_.pulses.push_back({schedule(*event), assignments(*event)});
    } else {
      const NodeId condition =
          evaluator_.evaluate(*event->statement->value, evaluator_.scope_of(block));
      equations_.whens.push_back({place_of(*event), condition, assignments(*event)});
    }
  }
}

ScheduleEquations Assembly::schedule(const Block& block) {
  const Statement& statement = *block.statement;
  Scope scope = evaluator_.scope_of(*block.outer);
  scope.restriction = constant_for(say::a_schedule, say::schedule_fix);
  scope.ownerless_trait = &say::trait_in_schedule;
  const NodeId interval = evaluator_.evaluate(*statement.value, scope);
  const NodeId first = statement.from ? evaluator_.evaluate(*statement.from, scope) : interval;
  for (const Symbol* symbol : block.symbols) {
    if (symbol->kind != Symbol::Kind::assignment || interval == faulty || first == faulty) continue;
    const auto [other, is_first] =
        pulse_assignments_.try_emplace({block.population, symbol->index, interval, first}, symbol);
    if (is_first) continue;
    const Word& word = symbol->statement->name;
    diagnostics_.error(word.span, say::assigned_twice, word.text,
                       label_of(*other->second->statement).place.text());
  }
  return {place_of(block), interval, first};
}

std::vector<std::optional<NodeId>> Assembly::assignments(const Block& block) {
  const std::size_t count = block.outer->states.size() + traits_of(block).size();
  formulas_.spend(count, block.statement->start);
  std::vector<std::optional<NodeId>> states(count);
  for (const Symbol* symbol : block.symbols) {
    if (symbol->kind == Symbol::Kind::assignment)
      states[symbol->index] = evaluator_.value_of(*symbol);
  }
  return states;
}

EffectEquations Assembly::effect(const Block& block) {
  return {optional_value(block, "offspring"), optional_value(block, "survival"),
          assignments(block)};
}

PopulationEquations Assembly::population(const Block& block) {
  PopulationEquations result;
  result.label = label_of(*block.statement);
  // Tables and saved states go by name, so the built-in age gives way to the modeller's.
  const std::string age = block.find("age") == nullptr ? "age" : "time since birth";
  result.states.push_back({{age, "", "", result.label.place}, formulas_.constant(1)});
  for (const Symbol* state : std::span(block.states).subspan(1)) {
    result.states.push_back(
        {label_of(*state->statement), optional_value(block, rate_name(state->name))});
  }
  for (const Symbol* trait : traits_of(block)) {
    if (!result.trait) result.trait = static_cast<int>(result.states.size());
    result.states.push_back({label_of(*trait->statement), std::nullopt});
  }
  for (const Symbol* stage : block.stages) {
    result.stages.push_back({label_of(*stage->statement), optional_value(block, stage->name)});
  }
  result.mortality = optional_value(block, "mortality");
  result.fecundity = optional_value(block, "fecundity");
  result.cutoff = optional_value(block, "cutoff");
  result.newborns = newborns(block);
  add_inflows(block, std::nullopt, result);
  for (const Block* inner : block.inner) {
    const Statement& statement = *inner->statement;
    if (statement.kind == Statement::Kind::every) {
      add_inflows(*inner, static_cast<int>(result.pulses.size()), result);
      result.pulses.push_back({schedule(*inner), effect(*inner)});
    } else if (statement.kind == Statement::Kind::when) {
      const NodeId condition = evaluator_.evaluate(*statement.value, evaluator_.scope_of(block));
      result.whens.push_back({place_of(*inner), condition, effect(*inner)});
    }
  }
  for (const Statement* line : block.initials) result.initials.push_back(initial(block, line));
  if (result.initials.empty()) result.initials.push_back(initial(block, nullptr));
  return result;
}

}  // namespace pspm::compiler::resolve
