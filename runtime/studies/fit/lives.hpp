#pragma once

#include <vector>

#include "runtime/steady/steady_state.hpp"
#include "runtime/studies/fit/observations.hpp"

/// Life histories at given ages. Those of the steady states have their rows at ages of their own.
namespace pspm::fit {

struct Newcomer {
  int population = 0;
  int newborn = 0;
  std::vector<double> ages;  ///< Rising.
  double tolerance = 1e-6;
};

/// A row for each age that the individual can reach, just after whatever happens then. Without an
/// equilibrium it is alone, with the environment at its initial values. With pulses it is born at
/// the one that bears most. Throws `ComputationError`.
std::vector<LifeHistory::Row> life_at_ages(const ModelPtr& model, const Settings& settings,
                                           const SteadyState* equilibrium,
                                           const Newcomer& newcomer);

/// Throws `ComputationError` with the reason if `life_at_ages` cannot give this quantity.
void check_life(const Description& model, const Quantity& quantity);

/// False if a life is the same at any equilibrium as alone, or nobody can be born.
bool lives_feel_others(const Description& model);

double value_in(const LifeHistory::Row& row, const Quantity& quantity);

/// As cohorts, fine enough to start Newton's method from.
State as_guess(const SteadyState& equilibrium);

}  // namespace pspm::fit
