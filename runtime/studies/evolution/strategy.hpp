#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "runtime/numerics/continuation/curve.hpp"
#include "runtime/numerics/continuation/scaling.hpp"
#include "runtime/steady/steady_state.hpp"

namespace pspm::evolution {

/// The parameter that evolves, in a model compiled with it as a trait.
struct Trait {
  int parameter = 0;
  int population = 0;
  Axis range;

  [[nodiscard]] Member owner() const { return {Member::Kind::population, population}; }
  [[nodiscard]] double value_in(const SteadyState& resident) const;
};

enum class StrategyKind : std::uint8_t {
  css,             ///< Evolution leads to it, and no nearby mutant invades.
  branching,       ///< Evolution leads to it, and mutants on both sides invade.
  repeller,        ///< Evolution leads away, and mutants on both sides invade.
  garden_of_eden,  ///< Evolution leads away, though no nearby mutant invades.
};

const char* name_of(StrategyKind kind);

/// A value of the trait at which the selection gradient is zero.
struct Strategy {
  SteadyStatePtr resident;
  double curvature = 0;    ///< The second derivative of a mutant's R0 by its own trait.
  double convergence = 0;  ///< The derivative of the selection gradient by the resident's trait.
  /// Nothing if either cannot be told from zero.
  std::optional<StrategyKind> kind;
  double error = 0;  ///< How far the trait moved, against its scale, when it was last refined.
};

/// Classifies a resident whose selection gradient is zero.
Strategy classify(const SteadyStatePtr& resident, const Trait& trait, double tolerance);

/// The selection gradient at a point of a curve of residents; NaN where it cannot be had.
double gradient_at(const CurvePoint& point, const Trait& trait);

/// The singular strategies on a curve of residents whose one free parameter is the trait.
std::vector<Strategy> singular_strategies(const Curve& residents, const Trait& trait,
                                          double tolerance);

/// The strategy again, on a discretisation for another tolerance. Nothing if it is lost.
std::optional<Strategy> refined(const Strategy& strategy, const Trait& trait, double tolerance);

}  // namespace pspm::evolution
