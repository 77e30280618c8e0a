#pragma once

#include "runtime/steady/collocation/system.hpp"

namespace pspm::collocation {

/// A community with no population, in this environment.
Community empty_community(const Description& model, const Settings& settings,
                          const std::vector<double>& environment);

/// See `SteadyStateSolver::growth`.
Growth find_growth(Frame& frame, const Settings& settings, int population,
                   const GrowthOptions& options);

}  // namespace pspm::collocation
