#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <vector>

#include "compiler/syntax/diagnostics.hpp"
#include "compiler/syntax/tree.hpp"

namespace pspm::compiler::resolve {

struct Block;

/// One statement that gives a name a value.
struct Symbol {
  enum class Kind : std::uint8_t {
    parameter,
    environment_state,
    state,
    stage,
    quantity,
    rate,        ///< Named `x'`.
    assignment,  ///< Named `x :=`.
    special,     ///< mortality, fecundity, cutoff, offspring, survival or share
    output,
    spread,  ///< The variable of a newborn block's `over`.
  };
  Kind kind = Kind::quantity;
  std::string name;
  const Statement* statement = nullptr;
  const Block* block = nullptr;
  /// Its number among the parameters, states or stages; for a rate or an assignment, its state's.
  int index = -1;
};

struct Block {
  enum class Kind : std::uint8_t {
    parameters,
    environment,
    output,
    population,
    environment_event,
    event,  ///< A population's pulse, or a `when`.
    newborn,
  };
  Kind kind = Kind::parameters;
  const Statement* statement = nullptr;  ///< Null for the three that may be absent.
  const Block* outer = nullptr;          ///< Where names are looked up next.
  int population = -1;
  std::vector<const Symbol*> symbols;  ///< In the order of the text.
  std::map<std::string, const Symbol*> names;
  std::vector<const Symbol*> states;  ///< Or parameters. A population's `age` is null.
  std::vector<const Symbol*> stages;
  std::vector<const Block*> inner;
  std::vector<const Statement*> initials;
  std::vector<const Statement*> inflows;

  /// In this block alone, or null.
  [[nodiscard]] const Symbol* find(const std::string& name) const;
  /// In this block or one around it, passing over `hidden`.
  [[nodiscard]] const Symbol* look_up(const std::string& name,
                                      const Symbol* hidden = nullptr) const;
  [[nodiscard]] std::vector<std::string> state_names() const;
};

/// Every name of a model. Numbers, functions and what stands before a dot are three separate sets,
/// since their use tells them apart. It points into the tree.
struct Symbols {
  std::deque<Block> blocks;  ///< The parameters, the environment, the outputs, then all others.
  std::deque<Symbol> all;
  std::vector<const Block*> populations;
  std::map<std::string, int> population_numbers;
  std::map<std::string, const Statement*> callables;  ///< Functions and kernels.
  std::map<std::string, const Statement*> tables;

  [[nodiscard]] const Block& parameters() const { return blocks[0]; }
  [[nodiscard]] const Block& environment() const { return blocks[1]; }
  [[nodiscard]] const Block& outputs() const { return blocks[2]; }
};

inline std::string rate_name(const std::string& state) { return state + "'"; }
inline std::string assignment_name(const std::string& state) { return state + " :="; }

/// The names that mean something to a block of this kind, such as `mortality`.
const std::vector<std::string>& special_names(Block::Kind kind);

/// The keys of a map.
template <typename Map>
std::vector<std::string> names_in(const Map& map) {
  std::vector<std::string> names;
  names.reserve(map.size());
  for (const auto& entry : map) names.push_back(entry.first);
  return names;
}

/// Collects the names, and checks that each is defined once and each statement stands where it
/// may. It reads no formula.
void declare(const Tree& tree, Symbols& symbols, Diagnostics& diagnostics);

}  // namespace pspm::compiler::resolve
