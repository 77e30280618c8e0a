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
  Assembly(const Tree& tree, const Symbols& symbols, const Traits& traits, Evaluator& evaluator,
           Formulas& formulas, Equations& equations, Diagnostics& diagnostics)
      : tree_(tree),
        symbols_(symbols),
        traits_(traits),
        evaluator_(evaluator),
        formulas_(formulas),
        equations_(equations),
        diagnostics_(diagnostics) {}

  void run();

 private:
  using Entries = std::vector<FirstValues::Entry>;

  // assembly.cpp
  void environment();
  void period();
  void definitions();
  PopulationEquations population(const Block& block);
  EffectEquations effect(const Block& block);
  ScheduleEquations schedule(const Block& block);
  std::vector<std::optional<NodeId>> assignments(const Block& block);
  std::optional<NodeId> optional_value(const Block& block, const std::string& name);
  [[nodiscard]] Label label_of(const Statement& statement) const;
  [[nodiscard]] Place place_of(const Block& block) const;
  /// The parameters that the individuals of this block carry.
  [[nodiscard]] std::vector<const Symbol*> traits_of(const Block& block) const;

  // births.cpp
  Entries state_lines(const Block& block);
  std::vector<PopulationEquations::Newborn> newborns(const Block& block);
  PopulationEquations::Newborn newborn(const Block& population, const Block* block);
  PopulationEquations::Spread spread(const Symbol& variable);
  std::vector<Quantity> inherit(Entries& entries, const std::vector<const Symbol*>& lines);
  void add_inflows(const Block& block, std::optional<int> pulse, PopulationEquations& population);
  PopulationEquations::Newborn immigrant(const Block& block, const Statement& line);
  void refuse_parent(const Block& block, const Symbol& assignment, FirstValues::Entry& entry);
  PopulationEquations::Initial initial(const Block& block, const Statement* statement);
  std::optional<int> initial_state(const Block& block, const Word& word,
                                   std::map<int, Span>& named);

  const Tree& tree_;
  const Symbols& symbols_;
  const Traits& traits_;
  Evaluator& evaluator_;
  Formulas& formulas_;
  Equations& equations_;
  Diagnostics& diagnostics_;

  std::vector<Equations::Named> birth_values_;
  /// By population, state, interval and first time.
  std::map<std::tuple<int, int, NodeId, NodeId>, const Symbol*> pulse_assignments_;
};

}  // namespace pspm::compiler::resolve
