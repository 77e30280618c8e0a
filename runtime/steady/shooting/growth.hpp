#pragma once

#include "runtime/steady/shooting/lives.hpp"

namespace pspm::shooting {

struct RareGrowth {
  Lives lives;
  std::optional<double> log_growth;  ///< In a period; nothing without offspring.
  double error = 0;                  ///< Relative, of the growth factor.
};

/// Of a population that is absent from an orbit. If no other is present, the cells are its own to
/// refine.
RareGrowth rare_growth_of(Orbit orbit, int population);

/// See `SteadyStateSolver::growth`.
Growth growth_of(const Problem& problem, const Settings& settings, int population,
                 const GrowthOptions& options);

}  // namespace pspm::shooting
