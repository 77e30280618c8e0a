#pragma once

#include <functional>
#include <string>
#include <vector>

#include "runtime/steady/search/search.hpp"
#include "runtime/studies/evolution/strategy.hpp"

namespace pspm::evolution {

/// Such residents hang on the last digits of their environment, as when newborns all but fail to
/// grow. They are dear to follow, and soon impossible.
inline constexpr double steepest_selection = 1e4;

struct Residents {
  Gradient gradient;
  /// Each branch of steady states that holds the evolving population, with the trait free.
  std::vector<Curve> curves{};
  /// The values at which a branch was left, or not taken up, since a mutant's R0 changes over
  /// `steepest_selection` times as fast as its trait.
  std::vector<double> cliffs{};
  /// Sentences for the user, on what may be missing.
  std::vector<std::string> warnings{};
};

/// Follows the steady states over the trait's range, as for a bifurcation diagram.
Residents trace_residents(const ModelPtr& model, const SteadyStateSolver& solver,
                          const Settings& settings, const Trait& trait,
                          const search::SearchOptions& search,
                          const std::function<void(const std::string&)>& progress = {});

/// The singular strategies of all curves, by rising trait.
std::vector<Strategy> singular_strategies(const Residents& residents, double tolerance);

}  // namespace pspm::evolution
