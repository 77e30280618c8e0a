#pragma once

#include <optional>
#include <vector>

#include "runtime/studies/evolution/selection.hpp"

namespace pspm::evolution {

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
