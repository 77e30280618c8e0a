#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/numerics/continuation/common_zeros.hpp"
#include "runtime/steady/steady_state.hpp"

namespace pspm::evolution {

/// A parameter that evolves, in a model compiled with it as a trait.
struct Trait {
  int parameter = 0;
  int population = 0;
  Axis range;

  [[nodiscard]] Member owner() const { return {Member::Kind::population, population}; }
  [[nodiscard]] double width() const { return range.high - range.low; }
  /// A change that is large: the range, unless the value lies far closer to zero.
  [[nodiscard]] double scale_at(double value) const;
  [[nodiscard]] double value_in(const SteadyState& resident) const;
  /// R0 - 1 of a mutant that differs from the resident in this trait alone.
  [[nodiscard]] double fitness_among(const SteadyState& resident, double mutant) const;
  /// NaN where it cannot be had.
  [[nodiscard]] double gradient_among(const SteadyState& resident) const;
};

using Traits = std::vector<Trait>;

Eigen::VectorXd values_in(const SteadyState& resident, const Traits& traits);
Eigen::VectorXd widths_of(const Traits& traits);
Eigen::VectorXd scales_at(const Eigen::VectorXd& values, const Traits& traits);
Eigen::VectorXd gradient_among(const SteadyState& resident, const Traits& traits);
bool has_owners(const SteadyState& resident, const Traits& traits);

/// R0 - 1 of a mutant of one population. Of `values`, it has those of that population's traits.
double fitness_among(const SteadyState& resident, const Traits& traits, int population,
                     const Eigen::VectorXd& values);

/// `a = 0.5, b = 2`
std::string describe(const Description& model, const Traits& traits, const Eigen::VectorXd& values);

/// The same resident with these parameters free, so that they are its first coordinates. Throws
/// `ComputationError` if it is lost.
SteadyStatePtr with_free(const SteadyState& resident, const Traits& traits);
/// The same on a discretisation for this tolerance, at just the same values.
SteadyStatePtr refined_with_free(const SteadyState& resident, const Traits& traits,
                                 double tolerance);

/// The scales around a resident with these parameters free. Densities can pass through zero.
Scaling scaling_near(const SteadyState& resident, const Traits& free);

/// The selection gradients as tests, each by its trait's range.
CommonZeros gradient_zeros(const Traits& traits, Scaling scaling, double tolerance);

}  // namespace pspm::evolution
