#pragma once

#include <optional>
#include <vector>

#include "runtime/studies/evolution/selection.hpp"

namespace pspm::evolution {

/// How some mutants fare among one resident.
struct Invasions {
  SteadyStatePtr resident;                 ///< Null if it could not be solved for.
  std::vector<double> lifetime_offspring;  ///< NaN where a mutant's life cannot be computed.
  double error = 0;
};

/// For the resident of a stretch that has this value. `mutants` must rise.
Invasions invasions_at(const Stretch& stretch, const Trait& trait, double value,
                       const std::vector<double>& mutants, double tolerance);

/// The fitness of any mutant among any resident of a stretch, interpolated from a grid.
///
/// What is interpolated is the fitness divided by the difference of the traits. That is smooth,
/// and it keeps the fitness exactly zero where the mutant is like the resident.
class Invasibility {
 public:
  Invasibility(const Stretch& stretch, const Trait& trait);

  /// R0 - 1; NaN outside the stretch, or where the mutant's life cannot be computed.
  [[nodiscard]] double fitness(double resident, double mutant) const;

 private:
  void add(const SteadyState& resident, const Trait& trait);

  std::vector<double> residents_;
  std::vector<double> mutants_;
  std::vector<std::vector<double>> slopes_;  ///< By resident, then by mutant.
};

}  // namespace pspm::evolution
