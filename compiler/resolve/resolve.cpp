#include "compiler/resolve/resolve.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "compiler/resolve/assembly.hpp"
#include "compiler/resolve/conditions.hpp"
#include "compiler/resolve/unit_check.hpp"
#include "runtime/io/names.hpp"

namespace pspm::compiler::resolve {
namespace {

/// `dL`, `L_next` or `L(0)`, beside a state `L`.
std::string hint_for_state(const Symbol& symbol) {
  struct Spelling {
    std::string_view before;
    std::string_view after;
    std::string_view meant;
  };
  constexpr std::string_view rate = "for its rate of change, write {}' = ...";
  constexpr std::string_view step = "to change it, write {} := ... in a pulse or a 'when'";
  constexpr std::string_view start = "its first value stands on its line: state {} = ...";
  constexpr std::array spellings = std::to_array<Spelling>({{"d", "", rate},
                                                            {"d_", "", rate},
                                                            {"d", "dt", rate},
                                                            {"d", "_dt", rate},
                                                            {"d", "da", rate},
                                                            {"", "dot", rate},
                                                            {"", "_dot", rate},
                                                            {"", "_prime", rate},
                                                            {"", "_rate", rate},
                                                            {"", "_next", step},
                                                            {"", "_new", step},
                                                            {"new_", "", step},
                                                            {"", "(0)", start}});
  for (const auto& [before, after, meant] : spellings) {
    const std::string& name = symbol.name;
    if (!name.starts_with(before) || !name.ends_with(after)) continue;
    const Symbol* state = symbol.block->look_up(
        name.substr(before.size(), name.size() - before.size() - after.size()));
    if (state != nullptr && state->statement->kind == Statement::Kind::state)
      return fmt::format(fmt::runtime(meant), state->name);
  }
  return "";
}

/// For a name that nothing reads: the name with a meaning that it may stand for.
std::string hint_for_unused(const Symbol& symbol) {
  static const std::map<std::string, std::string> synonyms{
      {"death", "mortality"},     {"death_rate", "mortality"}, {"hazard", "mortality"},
      {"mort", "mortality"},      {"births", "fecundity"},     {"birth_rate", "fecundity"},
      {"fertility", "fecundity"}, {"fec", "fecundity"},        {"reproduction", "fecundity"}};
  const Block& block = *symbol.block;
  if (symbol.name == "inflow" && block.population >= 0) return std::string(say::inflow_statement);
  if (std::string hint = hint_for_state(symbol); !hint.empty()) return hint;
  const auto synonym = synonyms.find(fold_case(symbol.name));
  const auto meant = closest_name(synonym == synonyms.end() ? symbol.name : synonym->second,
                                  special_names(block.kind));
  if (meant) return fmt::format(say::did_you_mean, *meant);
  for (const auto kind : {Block::Kind::population, Block::Kind::event, Block::Kind::newborn}) {
    if (std::ranges::count(special_names(kind), symbol.name) != 0) {
      return fmt::format(say::means_something_in, symbol.name,
                         say::block_names.at(static_cast<std::size_t>(kind)));
    }
  }
  return "";
}

/// What a variant leaves unused of its base is no slip, so only the first source is looked at.
/// A family is warned of once, and only if none of its members is used.
void warn_of_unused(const Tree& tree, const Symbols& symbols, const Evaluator& evaluator,
                    Diagnostics& diagnostics) {
  std::set<Span> settled;
  for (const Symbol& symbol : symbols.all) {
    if (evaluator.is_used(*symbol.statement)) settled.insert(symbol.statement->start);
  }
  const auto is_unused = [&](const Statement& statement) {
    return statement.start.source == 0 && !evaluator.is_used(statement) &&
           !tree.read_by_families.contains(statement.name.text) &&
           settled.insert(statement.start).second;
  };
  for (const Symbol& symbol : symbols.all) {
    if ((symbol.kind == Symbol::Kind::parameter || symbol.kind == Symbol::Kind::quantity) &&
        is_unused(*symbol.statement)) {
      diagnostics.warning(symbol.statement->name.span, say::unused, symbol.name,
                          hint_for_unused(symbol));
    }
  }
  for (const auto* statements : {&symbols.callables, &symbols.tables}) {
    for (const auto& [name, statement] : *statements) {
      if (is_unused(*statement)) diagnostics.warning(statement->name.span, say::unused, name, "");
    }
  }
}

struct Outcome {
  Equations equations;
  TraitsByPopulation traits_read;
  bool has_derived_trait = false;
};

Outcome evaluate_all(const Tree& tree, const Symbols& symbols, const Traits& traits, Tables& tables,
                     Diagnostics& diagnostics) {
  Equations equations;
  Formulas formulas(equations, diagnostics);
  Evaluator evaluator(tree, symbols, traits, tables, formulas, diagnostics);
  Assembly(tree, symbols, traits, evaluator, formulas, equations, diagnostics).run();
  equations.data = tables.columns();
  for (const auto& [name, callable] : symbols.callables) {
    if (!evaluator.is_used(*callable) || diagnostics.has_errors()) evaluator.check(*callable);
  }
  warn_of_unused(tree, symbols, evaluator, diagnostics);
  if (!diagnostics.has_errors() && traits.carried.empty()) {
    check_conditions(equations, symbols, evaluator, formulas, diagnostics);
    check_units(symbols, evaluator, formulas, diagnostics);
  }
  return {std::move(equations), evaluator.traits_read(), evaluator.has_derived_trait()};
}

void check_trait(const std::string& name, const Tree& tree, const Symbols& symbols,
                 const TraitsByPopulation& read) {
  if (symbols.parameters().find(name) == nullptr) {
    throw UsageError(
        fmt::format(say::unknown_trait, name, suggest(name, symbols.parameters().state_names())));
  }
  if (tree.shaping.contains(name)) throw UsageError(fmt::format(say::trait_shapes, name));
  if (std::ranges::none_of(read, [&](const auto& each) { return each.second.contains(name); }))
    throw UsageError(fmt::format(say::trait_unread, name));
}

std::set<std::string> given_names(const Symbols& symbols, const LoadOptions& options) {
  std::vector<std::string> names = symbols.parameters().state_names();
  std::ranges::copy(symbols.environment().state_names(), std::back_inserter(names));
  std::set<std::string> given;
  for (const auto& [name, value] : options.given(names)) given.insert(normal_name(name));
  return given;
}

}  // namespace

Equations resolve(const Tree& tree, const LoadOptions& options, Tables& tables,
                  Diagnostics& diagnostics) {
  Symbols symbols;
  declare(tree, symbols, diagnostics);
  Traits traits;
  for (const std::string& name : options.traits) traits.names.insert(normal_name(name));
  Outcome outcome = evaluate_all(tree, symbols, traits, tables, diagnostics);
  if (traits.names.empty() || diagnostics.has_errors()) return std::move(outcome.equations);

  for (const std::string& name : traits.names)
    check_trait(name, tree, symbols, outcome.traits_read);
  if (outcome.has_derived_trait && options.given) traits.held = given_names(symbols, options);
  traits.carried = std::move(outcome.traits_read);
  return evaluate_all(tree, symbols, traits, tables, diagnostics).equations;
}

}  // namespace pspm::compiler::resolve
