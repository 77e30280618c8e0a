#include <algorithm>

#include "compiler/resolve/symbols.hpp"

namespace pspm::compiler::resolve {
namespace {

using Kind = Statement::Kind;

bool is_special(const std::string& name, Block::Kind kind) {
  return std::ranges::count(special_names(kind), name) != 0;
}

bool may_stand(Kind statement, const Block& within) {
  using enum Block::Kind;
  const Block::Kind block = within.kind;
  switch (statement) {
    case Kind::definition:
      return true;
    case Kind::assignment:
      return block == environment_event || block == event || block == newborn;
    case Kind::state:
    case Kind::rate:
    case Kind::every:
    case Kind::when:
      return block == environment || block == population;
    case Kind::inflow:
      return block == population || (block == event && within.statement->kind == Kind::every);
    case Kind::spread:
      return block == newborn;
    case Kind::loop:  // Those that may stand have been written out.
      return false;
    default:
      return block == population;
  }
}

class Declarer {
 public:
  Declarer(const Tree& tree, Symbols& symbols, Diagnostics& diagnostics)
      : tree_(tree), symbols_(symbols), diagnostics_(diagnostics) {}

  void run() {
    Block& parameters = open(Block::Kind::parameters, nullptr, nullptr);
    Block& environment = open(Block::Kind::environment, nullptr, &parameters);
    Block& outputs = open(Block::Kind::output, nullptr, &environment);
    for (const auto& [kind, block] : {std::pair{Kind::parameters, &parameters},
                                      {Kind::environment, &environment},
                                      {Kind::output, &outputs}}) {
      const auto found = std::ranges::find(tree_.declarations, kind, &Statement::kind);
      if (found != tree_.declarations.end()) fill(*block, *found);
    }
    for (const Statement& declaration : tree_.declarations) {
      if (declaration.kind == Kind::function || declaration.kind == Kind::kernel) {
        callable(declaration);
      } else if (declaration.kind == Kind::table && is_new(owners_, declaration)) {
        symbols_.tables[declaration.name.text] = &declaration;
      } else if (declaration.kind == Kind::population && is_new(owners_, declaration)) {
        population(declaration, environment);
      }
    }
  }

 private:
  using Statements = std::map<std::string, const Statement*>;

  [[nodiscard]] std::string where(const Word& word) const {
    return diagnostics_.sources().place(word.span).text();
  }

  bool is_new(Statements& known, const Statement& statement) {
    const auto [first, added] = known.try_emplace(statement.name.text, &statement);
    const Word& name = statement.name;
    if (!added)
      diagnostics_.error(name.span, say::defined_twice, name.text, where(first->second->name));
    return added;
  }

  Block& open(Block::Kind kind, const Statement* statement, const Block* outer) {
    Block& block = symbols_.blocks.emplace_back();
    block.kind = kind;
    block.statement = statement;
    block.outer = outer;
    block.population = outer == nullptr ? -1 : outer->population;
    return block;
  }

  void callable(const Statement& declaration) {
    is_new(symbols_.callables, declaration);
    const Word& name = declaration.name;
    const auto& arguments = declaration.arguments;
    std::map<std::string, const Word*> seen;
    std::size_t individuals = 0;
    for (const auto& argument : arguments) {
      if (const auto [first, added] = seen.try_emplace(argument.name.text, &argument.name);
          !added) {
        diagnostics_.error(argument.name.span, say::defined_twice, argument.name.text,
                           where(*first->second));
      }
      individuals += argument.population.text.empty() ? 0 : 1;
    }
    if (declaration.kind == Kind::function && individuals != 0) {
      diagnostics_.error(name.span, say::function_of_individuals, name.text);
    } else if (declaration.kind == Kind::kernel && (individuals != 2 || arguments.size() != 2)) {
      diagnostics_.error(name.span, say::kernel_form, name.text);
    }
  }

  void population(const Statement& declaration, const Block& environment) {
    Block& block = open(Block::Kind::population, &declaration, &environment);
    block.population = static_cast<int>(symbols_.populations.size());
    block.states.push_back(nullptr);
    symbols_.populations.push_back(&block);
    symbols_.population_numbers[declaration.name.text] = block.population;
    fill(block, declaration);
    if (!tree_.has_gaps) check_stages(block);
  }

  void check_stages(const Block& block) {
    for (const Symbol* stage : block.stages) {
      const bool last = stage == block.stages.back();
      const Span& span = stage->statement->name.span;
      if (last && stage->statement->value) {
        diagnostics_.error(span, say::last_stage_ends, stage->name);
      } else if (!last && !stage->statement->value) {
        diagnostics_.error(span, say::stage_never_ends, stage->name,
                           block.stages[stage->index + 1]->name);
      }
    }
  }

  /// Names come first, since the other statements refer to them in any order.
  void fill(Block& block, const Statement& declaration) {
    std::vector<const Statement*> later;
    for (const Statement& statement : declaration.body) {
      const Kind kind = statement.kind;
      if (!may_stand(kind, block)) {
        misplaced(statement, block);
        if (kind != Kind::state) continue;
      }
      if (kind == Kind::definition || kind == Kind::state || kind == Kind::stage ||
          kind == Kind::spread) {
        name(statement, block);
      } else {
        later.push_back(&statement);
      }
    }
    Statements newborns;
    for (const Statement* statement : later) {
      if (statement->kind == Kind::rate || statement->kind == Kind::assignment) {
        change(*statement, block);
      } else if (statement->kind == Kind::initial) {
        block.initials.push_back(statement);
      } else if (statement->kind == Kind::inflow) {
        block.inflows.push_back(statement);
      } else if (statement->kind != Kind::newborn || is_new(newborns, *statement)) {
        nest(*statement, block);
      }
    }
  }

  void nest(const Statement& statement, Block& block) {
    using enum Block::Kind;
    const auto kind = block.kind == environment         ? environment_event
                      : statement.kind == Kind::newborn ? newborn
                                                        : event;
    Block& inner = open(kind, &statement, &block);
    block.inner.push_back(&inner);
    fill(inner, statement);
  }

  static std::string_view block_name(const Block& block) {
    return say::block_names.at(static_cast<std::size_t>(block.kind));
  }

  void misplaced(const Statement& statement, const Block& block) {
    const auto& [what, fix] = say::statements.at(static_cast<std::size_t>(statement.kind));
    diagnostics_.error(statement.start, say::misplaced, what, block_name(block), fix);
  }

  static Symbol::Kind kind_of(const Statement& statement, const Block& block) {
    using enum Symbol::Kind;
    if (block.kind == Block::Kind::parameters) return parameter;
    if (block.kind == Block::Kind::output) return output;
    if (statement.kind == Kind::stage) return stage;
    if (statement.kind == Kind::spread) return spread;
    if (statement.kind == Kind::state && block.kind == Block::Kind::environment) {
      return environment_state;
    }
    if (statement.kind == Kind::state && block.kind == Block::Kind::population) return state;
    return is_special(statement.name.text, block.kind) ? special : quantity;
  }

  void name(const Statement& statement, Block& block) {
    using enum Symbol::Kind;
    const Symbol::Kind kind = kind_of(statement, block);
    check_meaning(statement.name, kind, block);
    check_repeat(statement.name, kind, block);
    auto* list = kind == stage ? &block.stages : nullptr;
    if (kind == parameter || kind == environment_state || kind == state) list = &block.states;
    int index = list == nullptr ? -1 : static_cast<int>(list->size());
    if (kind == spread) index = static_cast<int>(symbols_.all.size());
    const Symbol* symbol = add({kind, statement.name.text, &statement, &block, index}, block);
    if (symbol != nullptr && list != nullptr) list->push_back(symbol);
  }

  void check_meaning(const Word& word, Symbol::Kind kind, const Block& block) {
    const bool is_stage = kind == Symbol::Kind::stage;
    const bool special = is_special(word.text, Block::Kind::population);
    if (((is_stage || kind == Symbol::Kind::state) && special) ||
        (is_stage && (word.text == "total" || word.text == "births"))) {
      diagnostics_.error(word.span, say::name_has_meaning, word.text, is_stage ? "stage" : "state");
    } else if (block.kind == Block::Kind::event && special && word.text != "cutoff") {
      diagnostics_.error(word.span, say::rate_in_event, word.text, block_name(block),
                         word.text == "mortality" ? "survival" : "offspring");
    }
  }

  /// An output may show a quantity under its own name, and `survival` may read one so named.
  void check_repeat(const Word& word, Symbol::Kind kind, const Block& block) {
    const Symbol* earlier = block.outer == nullptr ? nullptr : block.outer->look_up(word.text);
    if (earlier == nullptr) return;
    const bool is_state =
        earlier->kind == Symbol::Kind::state || earlier->kind == Symbol::Kind::environment_state;
    if (kind == Symbol::Kind::output && !is_state) return;
    if (kind == Symbol::Kind::special && earlier->block->population >= 0) return;
    if (is_state && earlier->block == block.outer && block.statement != nullptr &&
        block.kind != Block::Kind::population && kind != Symbol::Kind::spread) {
      diagnostics_.error(word.span, say::defines_state, word.text);
    } else {
      diagnostics_.error(word.span, say::repeats_name, word.text, block_name(*earlier->block),
                         where(earlier->statement->name));
    }
  }

  /// A rate or an assignment.
  void change(const Statement& statement, Block& block) {
    const bool is_rate = statement.kind == Kind::rate;
    const Block& owner = is_rate ? block : *block.outer;
    const Word& word = statement.name;
    const Symbol* state = owner.find(word.text);
    if (state != nullptr && state->statement->kind == Kind::state) {
      add({is_rate ? Symbol::Kind::rate : Symbol::Kind::assignment,
           is_rate ? rate_name(word.text) : assignment_name(word.text), &statement, &block,
           state->index},
          block);
    } else if (word.text == "age" && owner.population >= 0) {
      diagnostics_.error(word.span, say::age_is_fixed);
    } else if (!tree_.doubtful.contains(word.text)) {
      const std::string fix = fmt::format(
          fmt::runtime(is_special(word.text, block.kind) ? say::define_it : say::declare_it),
          word.text);
      diagnostics_.error(word.span, say::not_a_state, word.text, block_name(owner),
                         likely_fix(word.text, owner.state_names(), fix));
    }
  }

  const Symbol* add(Symbol symbol, Block& block) {
    if (const Symbol* first = block.find(symbol.name)) {
      const Word& word = symbol.statement->name;
      diagnostics_.error(word.span, say::defined_twice,
                         symbol.kind == Symbol::Kind::rate ? symbol.name : word.text,
                         where(first->statement->name));
      return nullptr;
    }
    const Symbol& stored = symbols_.all.emplace_back(std::move(symbol));
    block.symbols.push_back(&stored);
    block.names[stored.name] = &stored;
    return &stored;
  }

  const Tree& tree_;
  Symbols& symbols_;
  Diagnostics& diagnostics_;
  Statements owners_;  ///< Populations and tables.
};

}  // namespace

void declare(const Tree& tree, Symbols& symbols, Diagnostics& diagnostics) {
  Declarer(tree, symbols, diagnostics).run();
}

}  // namespace pspm::compiler::resolve
