#pragma once

#include <map>
#include <optional>
#include <set>
#include <unordered_map>
#include <vector>

#include "compiler/resolve/scope.hpp"
#include "compiler/resolve/tables.hpp"

namespace pspm::compiler::resolve {

/// For each population, the names of some traits.
using TraitsByPopulation = std::map<int, std::set<std::string>>;

/// The parameters that `evolve` varies.
struct Traits {
  std::set<std::string> names{};
  /// The parameters that the user has set, and that so follow no trait.
  std::set<std::string> held{};
  /// As states, after all others. While it is empty, the evaluator only finds out who reads which.
  TraitsByPopulation carried{};
};

/// Turns formulas into nodes. A definition is evaluated when it is first read, so the order of
/// statements does not matter, and a cycle shows as a definition that is read while under way.
class Evaluator {
 public:
  Evaluator(const Tree& tree, const Symbols& symbols, const Traits& traits, Tables& tables,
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
  /// The traits that each population's block reads.
  [[nodiscard]] const TraitsByPopulation& traits_read() const { return traits_read_; }
  /// Whether a parameter that is no trait follows one.
  [[nodiscard]] bool has_derived_trait() const { return followed_.size() > traits_->names.size(); }

 private:
  // definitions.cpp
  [[nodiscard]] Scope scope_of(const Symbol& symbol) const;
  bool enter(const Statement& statement, const std::string& name, const Span& use);
  NodeId start_value(NodeId value, const Span& span);
  NodeId read(const Symbol& symbol, const Span& use);
  void note_traits(const Symbol& parameter, NodeId value);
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
  NodeId parents_member(const Expression& expression, const Scope& scope);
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
  const Traits* traits_;
  Tables* tables_;
  Formulas* formulas_;
  Diagnostics* diagnostics_;

  std::unordered_map<const Symbol*, NodeId> values_;
  /// For each trait, and each parameter that follows one: which traits, and its value in a
  /// population that carries them.
  std::unordered_map<const Symbol*, std::set<std::string>> followed_;
  std::map<std::pair<const Symbol*, int>, NodeId> own_values_;
  std::vector<const Symbol*> order_;
  std::vector<std::pair<const Statement*, std::string>> under_way_;
  std::set<const Statement*> in_cycles_;  ///< Reported already.
  std::set<const Statement*> used_;
  TraitsByPopulation traits_read_;
  int level_ = 0;
  int individuals_ = 0;  ///< The latest id; `self` has 0.
};

/// Forbids all that changes during a run.
Restriction constant_for(std::string_view subject, std::string_view fix = {});

}  // namespace pspm::compiler::resolve
