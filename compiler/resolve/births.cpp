#include "compiler/resolve/assembly.hpp"

#include <algorithm>

namespace pspm::compiler::resolve {

/// The values on the `state` lines, with age 0 before them and any trait after them.
Assembly::Entries Assembly::state_lines(const Block& block) {
  const Span& name = block.statement->name.span;
  Entries entries{{"age", formulas_.constant(0), name}};
  for (const Symbol* state : std::span(block.states).subspan(1)) {
    entries.push_back({state->name, evaluator_.value_of(*state), state->statement->value->span});
  }
  for (const Symbol* trait : traits_of(block)) {
    entries.push_back({trait->name, formulas_.leaf(Op::parameter, trait->index), name});
  }
  return entries;
}

std::vector<PopulationEquations::Newborn> Assembly::newborns(const Block& block) {
  std::vector<PopulationEquations::Newborn> result;
  for (const Block* inner : block.inner) {
    if (inner->kind == Block::Kind::newborn) result.push_back(newborn(block, inner));
  }
  if (result.empty()) result.push_back(newborn(block, nullptr));
  return result;
}

PopulationEquations::Newborn Assembly::newborn(const Block& population, const Block* block) {
  Entries entries = state_lines(population);
  // A mutant is born with its own traits, and its other states follow those.
  for (auto& trait : std::span(entries).subspan(population.states.size())) trait.stays_free = true;
  std::vector<const Symbol*> lines = population.states;
  PopulationEquations::Newborn result{"", formulas_.constant(1), {}};
  if (block != nullptr) {
    result.name = block->statement->name.text;
    result.share = formulas_.for_parent(optional_value(*block, "share").value_or(result.share),
                                        block->statement->start);
    for (const Symbol* symbol : block->symbols) {
      if (symbol->kind == Symbol::Kind::spread) result.spread = spread(*symbol);
      if (symbol->kind != Symbol::Kind::assignment) continue;
      lines[symbol->index] = symbol;
      entries[symbol->index].value = evaluator_.value_of(*symbol);
      entries[symbol->index].span = symbol->statement->value->span;
      refuse_parent(*block, *symbol, entries[symbol->index]);
    }
    result.inherited = inherit(entries, lines);
  }
  result.states = FirstValues(std::move(entries), formulas_, diagnostics_).all();
  for (std::size_t state = 1; state != lines.size(); ++state) {
    birth_values_.push_back({{label_of(*lines[state]->statement), result.states[state]},
                             Definition::Kind::birth,
                             population.population});
  }
  return result;
}

PopulationEquations::Spread Assembly::spread(const Symbol& variable) {
  const Statement& statement = *variable.statement;
  const auto end = [&](const Expression& expression) {
    Scope fixed = evaluator_.scope_of(*variable.block->outer);
    const Scope own = fixed;
    fixed.restriction = constant_for(say::a_spread);
    fixed.owns_trait = false;
    // A mutant has its own range, so the trait is no constant once it has passed for one.
    return evaluator_.evaluate(expression, fixed) == faulty ? faulty
                                                            : evaluator_.evaluate(expression, own);
  };
  if (!evaluator_.is_used(statement))
    diagnostics_.warning(statement.name.span, say::unused_spread, variable.name);
  return {diagnostics_.sources().place(statement.start),
          formulas_.leaf(Op::stand_in, -2 - variable.index), end(*statement.from),
          end(*statement.to)};
}

/// Gives each line that reads the parent one leaf for its whole value. The states that follow from
/// those need no nodes of their own.
std::vector<Quantity> Assembly::inherit(Entries& entries, const std::vector<const Symbol*>& lines) {
  std::vector<Quantity> inherited;
  const auto reads_parent = [&](const FirstValues::Entry& entry) {
    return (formulas_.reads_of(entry.value) & reads::parent) != 0;
  };
  if (std::ranges::none_of(entries, reads_parent)) return inherited;
  const std::vector<NodeId> values = FirstValues(entries, formulas_, diagnostics_).all();
  for (std::size_t state = 1; state != lines.size(); ++state) {
    FirstValues::Entry& entry = entries[state];
    if (values[state] == faulty) entry.value = faulty;
    if (!reads_parent(entry)) continue;
    entry.value = formulas_.of_parent(formulas_.for_parent(values[state], entry.span));
    if (reads_parent(entry) && std::ranges::count(inherited, entry.value, &Quantity::value) == 0)
      inherited.push_back({label_of(*lines[state]->statement), entry.value});
  }
  return inherited;
}

PopulationEquations::Newborn Assembly::immigrant(const Block& block, const Statement& line) {
  const Block& population = *symbols_.populations[block.population];
  Entries entries = state_lines(population);
  std::map<int, Span> named;
  for (const Statement& setting : line.body) {
    const NodeId value = evaluator_.evaluate(*setting.value, evaluator_.scope_of(block));
    if (const auto state = initial_state(population, setting.name, named))
      entries[*state] = {setting.name.text, value, setting.value->span};
  }
  return {.name = fmt::format("inflow at line {}", diagnostics_.sources().place(line.start).line),
          .share = formulas_.constant(0),
          .states = FirstValues(std::move(entries), formulas_, diagnostics_).all(),
          .is_immigrant = true};
}

void Assembly::add_inflows(const Block& block, std::optional<int> pulse,
                           PopulationEquations& population) {
  using Newborn = PopulationEquations::Newborn;
  Scope scope = evaluator_.scope_of(block);
  scope.restriction = {reads::individual, say::an_inflow, ""};
  scope.owns_trait = false;
  const auto is_births = [&](NodeId id) { return formulas_[id].op == Op::births; };
  const auto immigrants = [&] {
    return std::ranges::count(population.newborns, true, &Newborn::is_immigrant);
  };
  const bool has_choice = std::ssize(population.newborns) - immigrants() > 1;
  const auto needs_parent = [&](const Newborn& kind) {
    // The first reading, without a trait, has found any fault.
    const bool reads_parent = (formulas_.reads_of(kind.share) & reads::individual) != 0;
    return !kind.inherited.empty() ||
           (reads_parent && (has_choice || kind.spread) && traits_of(block).empty());
  };
  for (const Statement* line : block.inflows) {
    const NodeId amount = evaluator_.evaluate(*line->value, scope);
    const Span& span = line->value->span;
    if (std::ranges::any_of(formulas_.parts_reading(amount, reads::population, span), is_births))
      diagnostics_.error(span, say::inflow_reads_births);
    const Place place = diagnostics_.sources().place(line->start);
    birth_values_.push_back({{{"inflow", line->unit, line->description, place}, amount},
                             pulse ? Definition::Kind::event : Definition::Kind::fecundity,
                             -1});
    population.inflows.push_back({place, amount, pulse});
    if (!line->body.empty()) {
      population.inflows.back().immigrant = static_cast<int>(immigrants());
      population.newborns.push_back(immigrant(block, *line));
    } else if (std::ranges::any_of(population.newborns, needs_parent)) {
      diagnostics_.error(line->start, say::inflow_has_no_parent);
    }
  }
}

/// In `newborn { x := 1  y := 2 * x }`, x is clearly the newborn's. Any other state might be taken
/// for the parent's, as it is in `share`.
void Assembly::refuse_parent(const Block& block, const Symbol& assignment,
                             FirstValues::Entry& entry) {
  const auto& states = block.outer->states;
  for (const NodeId part : formulas_.parts_reading(entry.value, reads::individual, entry.span)) {
    const int state = formulas_[part].index;
    if (formulas_[part].op != Op::state || state >= std::ssize(states)) continue;
    const std::string name = state == 0 ? "age" : states[state]->name;
    if (state != assignment.index && block.find(assignment_name(name)) != nullptr) continue;
    diagnostics_.error(entry.span, say::birth_reads_parent, name);
    entry.value = faulty;
    return;
  }
}

std::optional<int> Assembly::initial_state(const Block& block, const Word& word,
                                           std::map<int, Span>& named) {
  const Symbol* symbol = block.find(word.text);
  const bool is_state = symbol != nullptr && symbol->kind == Symbol::Kind::state;
  if (!is_state && word.text != "age") {
    if (!tree_.doubtful.contains(word.text)) {
      diagnostics_.error(word.span, say::not_a_state, word.text, say::this_population,
                         likely_fix(word.text, block.state_names(), say::initial_takes_states));
    }
    return std::nullopt;
  }
  const auto [first, is_first] = named.try_emplace(is_state ? symbol->index : 0, word.span);
  if (is_first) return first->first;
  diagnostics_.error(word.span, say::defined_twice, word.text,
                     diagnostics_.sources().place(first->second).text());
  return std::nullopt;
}

/// Without a statement it is `initial 1`.
PopulationEquations::Initial Assembly::initial(const Block& block, const Statement* statement) {
  Entries entries = state_lines(block);
  PopulationEquations::Initial result;
  result.place = place_of(block);
  result.density = formulas_.constant(1);
  Span density_span = block.statement->start;
  if (statement != nullptr) {
    result.place = diagnostics_.sources().place(statement->start);
    Scope scope = evaluator_.scope_of(block);
    std::map<int, Span> named;
    if (statement->from) {
      Scope ends = scope;
      ends.restriction = {reads::individual | reads::population, say::a_range, ""};
      ends.owns_trait = false;
      result.from = evaluator_.evaluate(*statement->from, ends);
      result.to = evaluator_.evaluate(*statement->to, ends);
      result.over = initial_state(block, statement->name, named);
    }
    if (result.over) {
      entries[*result.over].value = formulas_.leaf(Op::state, *result.over, block.population);
      entries[*result.over].stays_free = true;
    }
    for (const Statement& setting : statement->body) {
      const NodeId value = evaluator_.evaluate(*setting.value, scope);
      if (const auto state = initial_state(block, setting.name, named)) {
        entries[*state] = {setting.name.text, value, setting.value->span};
      }
    }
    scope.restriction = {reads::population, say::a_density, ""};
    result.density = evaluator_.evaluate(*statement->value, scope);
    density_span = statement->value->span;
  }
  FirstValues values(std::move(entries), formulas_, diagnostics_);
  result.states = values.all();
  result.density = values.insert_into(result.density, density_span);
  return result;
}

}  // namespace pspm::compiler::resolve
