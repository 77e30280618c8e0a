#pragma once

#include <map>
#include <optional>
#include <tuple>
#include <vector>

#include "compiler/resolve/evaluator.hpp"
#include "compiler/resolve/first_values.hpp"

namespace pspm::compiler::resolve {

/// Puts the value of each statement where `Equations` keeps it.
class Assembly {
 public:
  /// `equations` is the one that `formulas` builds.
  Assembly(const Tree& tree, const Symbols& symbols, const std::optional<Trait>& trait,
           Evaluator& evaluator, Formulas& formulas, Equations& equations, Diagnostics& diagnostics)
      : tree_(tree),
        symbols_(symbols),
        trait_(trait),
        evaluator_(evaluator),
        formulas_(formulas),
        equations_(equations),
        diagnostics_(diagnostics) {}

  void run();

 private:
  using Entries = std::vector<FirstValues::Entry>;

  // assembly.cpp
  void environment();
  void definitions();
  PopulationEquations population(const Block& block);
  EffectEquations effect(const Block& block);
  ScheduleEquations schedule(const Block& block);
  std::vector<std::optional<NodeId>> assignments(const Block& block);
  std::optional<NodeId> optional_value(const Block& block, const std::string& name);
  [[nodiscard]] Label label_of(const Statement& statement) const;
  [[nodiscard]] Place place_of(const Block& block) const;
  /// The parameter that the individuals of this block carry, or null.
  [[nodiscard]] const Symbol* trait_of(const Block& block) const;

  // births.cpp
  Entries state_lines(const Block& block);
  std::vector<PopulationEquations::Newborn> newborns(const Block& block);
  PopulationEquations::Newborn newborn(const Block& population, const Block* block);
  void add_inflow(const Block& block, const Statement& line, PopulationEquations& population);
  void refuse_parent(const Block& block, const Symbol& assignment, FirstValues::Entry& entry);
  PopulationEquations::Initial initial(const Block& block, const Statement* statement);
  std::optional<int> initial_state(const Block& block, const Word& word,
                                   std::map<int, Span>& named);

  const Tree& tree_;
  const Symbols& symbols_;
  const std::optional<Trait>& trait_;
  Evaluator& evaluator_;
  Formulas& formulas_;
  Equations& equations_;
  Diagnostics& diagnostics_;

  std::vector<Equations::Named> birth_values_;
  /// By population, state, interval and first time.
  std::map<std::tuple<int, int, NodeId, NodeId>, const Symbol*> pulse_assignments_;
};

}  // namespace pspm::compiler::resolve
