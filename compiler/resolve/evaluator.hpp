#pragma once

#include <optional>
#include <set>
#include <unordered_map>
#include <vector>

#include "compiler/resolve/scope.hpp"
#include "compiler/resolve/tables.hpp"

namespace pspm::compiler::resolve {

/// The parameter that `evolve` varies.
struct Trait {
  std::string name;
  /// Whose individuals carry it. Without one, the evaluator only finds out who reads it.
  std::optional<int> population;
};

/// Turns formulas into nodes. A definition is evaluated when it is first read, so the order of
/// statements does not matter, and a cycle shows as a definition that is read while under way.
class Evaluator {
 public:
  Evaluator(const Tree& tree, const Symbols& symbols, std::optional<Trait> trait, Tables& tables,
            Formulas& formulas, Diagnostics& diagnostics);

  /// The right-hand side of a symbol's statement. `use` is where it is read.
  NodeId value_of(const Symbol& symbol, const Span& use);
  NodeId value_of(const Symbol& symbol) { return value_of(symbol, symbol.statement->name.span); }

  /// The scope of an ordinary formula of a block.
  [[nodiscard]] Scope scope_of(const Block& block) const;
  NodeId evaluate(const Expression& expression, const Scope& scope);

  /// Finds the errors in a function or a kernel that nothing calls.
  void check(const Statement& callable);

  /// The symbols evaluated so far, each after those that it reads.
  [[nodiscard]] const std::vector<const Symbol*>& order() const { return order_; }
  [[nodiscard]] bool is_used(const Statement& statement) const {
    return used_.contains(&statement);
  }
  /// The populations whose blocks read the trait.
  [[nodiscard]] const std::set<int>& trait_readers() const { return trait_readers_; }

 private:
  // definitions.cpp
  [[nodiscard]] Scope scope_of(const Symbol& symbol) const;
  bool enter(const Statement& statement, const std::string& name, const Span& use);
  NodeId start_value(NodeId value, const Span& span);
  NodeId read(const Symbol& symbol, const Span& use);
  NodeId read_parameter(const Symbol& symbol, const Span& use, const Scope& scope);
  NodeId own_value(const Symbol& parameter, int population, const Span& use);

  // expressions.cpp
  NodeId chain(const Expression& expression, const Scope& scope);
  NodeId apply(const Operator& operation, NodeId left, NodeId right);
  std::vector<NodeId> operands(const Expression& expression, const Scope& scope);
  NodeId allowed(NodeId value, const Expression& expression, const Scope& scope);
  NodeId aggregate(const Expression& expression, const Scope& scope);
  NodeId reduce(const Expression& expression, int population, std::vector<NodeId> parts);
  NodeId of_individual(NodeId value, const Individual& whose, OpenSum* sum, const Span& span);

  // references.cpp
  NodeId name(const Expression& expression, const Scope& scope);
  NodeId member(const Expression& expression, const Scope& scope);
  std::optional<NodeId> find_member(const Block& block, const Word& word);
  NodeId population_member(const Expression& expression, const Block& block);
  std::optional<int> find_population(const Word& word);

  // calls.cpp
  NodeId call(const Expression& expression, const Scope& scope);
  NodeId call_builtin(const Expression& expression, const Scope& scope);
  NodeId call_table(const Expression& expression, const Scope& scope);
  NodeId call_function(const Statement& function, const std::vector<NodeId>& values,
                       const Span& use, const Scope& scope);
  NodeId call_kernel(const Statement& kernel, const Expression& expression, const Scope& scope);
  NodeId body_of(const Statement& callable, const Span& use, const Scope& scope);
  [[nodiscard]] Scope kernel_scope(const Statement& kernel, OpenSum* sum) const;
  bool has_arguments(const Expression& expression, std::size_t count, bool or_more = false);

  // unknown_names.cpp: each says what the modeller most likely meant, and returns `faulty`.
  NodeId unknown_name(const Word& word, const Scope& scope);
  bool needs_index(const Word& word);
  bool is_of_another_kind(const Word& word, const Scope& scope);
  bool is_out_of_reach(const Word& word, const Scope& scope);
  NodeId unknown_function(const Expression& call, const Scope& scope);
  NodeId unknown_owner(const Expression& expression, const Scope& scope);
  template <typename... Details>
  NodeId fail(const Span& span, const Wording& wording, const Details&... details) {
    diagnostics_->error(span, wording, details...);
    return faulty;
  }
  [[nodiscard]] bool is_doubtful(const Word& word) const;
  std::string fix_for(const Word& word, const std::vector<std::string>& candidates,
                      std::string_view otherwise = {});

  const Tree* tree_;
  const Symbols* symbols_;
  std::optional<Trait> trait_;
  Tables* tables_;
  Formulas* formulas_;
  Diagnostics* diagnostics_;

  std::unordered_map<const Symbol*, NodeId> values_;
  std::unordered_map<const Symbol*, NodeId> own_values_;  ///< Of parameters that follow the trait.
  std::vector<const Symbol*> order_;
  std::vector<std::pair<const Statement*, std::string>> under_way_;
  std::set<const Statement*> in_cycles_;  ///< Reported already.
  std::set<const Statement*> used_;
  std::set<int> trait_readers_;
  int level_ = 0;
  int individuals_ = 0;  ///< The latest id; `self` has 0.
};

/// Forbids all that changes during a run.
Restriction constant_for(std::string_view subject, std::string_view fix = {});

}  // namespace pspm::compiler::resolve
