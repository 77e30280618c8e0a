#pragma once

#include <vector>

#include "runtime/steady/steady_state.hpp"

/// The limit cycles of a model with neither pulses nor forcing: states that repeat, with their
/// period as one more unknown. docs/methods/cycles.md has the method.
namespace pspm::shooting {

/// The coordinates of a cycle that follow its one free parameter.
inline constexpr int period_coordinate = 1;
inline constexpr int amplitude_coordinate = 2;

struct CycleStart {
  double frequency = 0;  ///< Of the pair of eigenvalues that crosses.
  int parameter = 0;     ///< The one that is to be free.
  double least_scale = 0;
  /// The largest relative swing of a state of the environment or of a population's births.
  double swing = 0;
  double tolerance = 1e-4;
};

/// A small cycle beside a Hopf point, on a coarse lattice. Null if Newton's method fails.
SteadyStatePtr small_cycle(const SteadyState& equilibrium, const CycleStart& start);

/// Whether a cycle that has not been refined has outgrown its nodes, or is too unstable for its
/// pieces.
bool is_too_coarse(const SteadyState& cycle);

/// The same with twice the nodes, or without nodes in twice as many pieces. Null if that fails, or
/// is beyond the limits.
SteadyStatePtr finer_cycle(const SteadyState& cycle);

/// The start of each piece of a very unstable cycle, and the end of the last. Empty for any other
/// state.
std::vector<State> pieces_of(const SteadyState& state);

}  // namespace pspm::shooting
