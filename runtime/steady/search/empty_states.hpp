#pragma once

#include <vector>

#include "runtime/steady/state_metric.hpp"
#include "runtime/steady/steady_state.hpp"

namespace pspm::search {

struct EmptyStates {
  std::vector<SteadyStatePtr> isolated;  ///< Non-negative, and all different.
  std::vector<SteadyStatePtr> continua;  ///< One state from each continuum that was met.
  bool tried_every_choice = false;       ///< Of which variables stay zero.
  bool met_negative = false;
  bool exhausted = false;  ///< New states were still turning up when the starts ran out.
};

/// The steady states without populations, by Newton's method from seeded random starts over many
/// decades, for each choice of which variables stay zero. It goes on for as long as new states
/// keep turning up.
EmptyStates find_empty_states(const Description& description, const SteadyStateSolver& solver,
                              const Settings& settings, const StateMetric& metric);

}  // namespace pspm::search
