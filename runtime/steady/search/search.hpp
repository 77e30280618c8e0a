#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "runtime/steady/steady_state.hpp"

namespace pspm::search {

struct SearchOptions {
  /// The accuracy to which close calls are decided, and that `refine` gives the results.
  double tolerance = 1e-4;
  /// False leaves the results on the search's coarse discretisation, to be refined one by one.
  bool refine = true;
  /// With a period of several pulses: also keep the states that repeat sooner.
  bool shorter_periods = false;
  /// With a period of several pulses: a state and those that follow it, and how many of them make
  /// a whole period.
  std::function<std::vector<SteadyStatePtr>(const SteadyStatePtr&)> phases{};
  std::size_t phase_count = 1;
  /// With pulses: the time after which states repeat, if it is not the shortest.
  std::optional<double> period{};
};

struct Equilibria {
  /// Isolated and non-negative; those with fewest members first, then by rising density. Once
  /// refined, each has been confirmed.
  std::vector<SteadyStatePtr> states;
  /// Sentences for the user: on continua and unbounded growth; and on where states may be missing.
  std::vector<std::string> notes;
  std::vector<std::string> warnings{};
  /// False if it lost a curve or met a continuum, so that close by there may be other states.
  bool is_conclusive = true;
};

/// Every steady state that can be reached from the states without populations, by bringing in one
/// member after another and following each upward in density. It needs no guess. So is whatever
/// a simulation from the initial values comes near.
///
/// A model that reads `t` needs the solver for states that repeat.
Equilibria find_equilibria(const ModelPtr& model, const SteadyStateSolver& solver,
                           const Settings& settings, const SearchOptions& options = {});

/// Whether other code than found it confirms a refined state. If not, it adds a warning.
bool is_confirmed(const SteadyState& state, double tolerance, std::vector<std::string>& warnings);

}  // namespace pspm::search
