#pragma once

#include <functional>
#include <string>
#include <vector>

#include "runtime/steady/search/search.hpp"
#include "runtime/studies/evolution/strategy.hpp"

namespace pspm::evolution {

struct Residents {
  /// Each branch of steady states that holds the evolving population, with the trait free.
  std::vector<Curve> curves;
  /// Sentences for the user, on what may be missing.
  std::vector<std::string> warnings;
};

/// Follows the steady states over the trait's range, as for a bifurcation diagram.
Residents trace_residents(const ModelPtr& model, const SteadyStateSolver& solver,
                          const Settings& settings, const Trait& trait,
                          const search::SearchOptions& search,
                          const std::function<void(const std::string&)>& progress = {});

/// The singular strategies of all curves, by rising trait.
std::vector<Strategy> singular_strategies(const Residents& residents, const Trait& trait,
                                          double tolerance);

}  // namespace pspm::evolution
