#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "runtime/numerics/continuation/curve.hpp"
#include "runtime/studies/evolution/second_derivatives.hpp"

namespace pspm::evolution {

enum class StrategyKind : std::uint8_t {
  css,             ///< Evolution leads to it, and no nearby mutant invades.
  branching,       ///< Evolution leads to it, and mutants on both sides invade.
  repeller,        ///< Evolution leads away, and mutants on both sides invade.
  garden_of_eden,  ///< Evolution leads away, though no nearby mutant invades.
};

const char* name_of(StrategyKind kind);

/// Values of the traits at which every selection gradient is zero.
struct Strategy {
  SteadyStatePtr resident;
  Largest hessian;
  Largest jacobian;
  /// Nothing if either cannot be told from zero.
  std::optional<StrategyKind> kind;
  double error = 0;  ///< How far a trait moved, against its scale, when it was last refined.

  /// That of `hessian` and `jacobian`, against their sizes.
  [[nodiscard]] double derivative_error() const;
};

/// Classifies a resident whose selection gradients are zero. For one trait only the signs of the
/// second derivatives are meant to be right; for several, their values too.
Strategy classify(const SteadyStatePtr& resident, const Traits& traits, double tolerance);

/// The selection gradient of one trait on curves of residents, which have it as their one free
/// parameter. It is computed once for each resident.
class Gradient {
 public:
  explicit Gradient(const Trait& trait) : trait_(trait) {}

  [[nodiscard]] const Trait& trait() const { return trait_; }
  /// NaN where it cannot be had.
  [[nodiscard]] double among(const SolutionPtr& resident) const;
  double operator()(const CurvePoint& point) const { return among(point.solution); }

 private:
  Trait trait_;
  mutable std::map<std::weak_ptr<const Solution>, double, std::owner_less<>> known_;
};

std::vector<Strategy> singular_strategies(const Curve& residents, const Gradient& gradient,
                                          double tolerance);

/// The strategy that lies within about a tenth of the ranges from a resident, on a discretisation
/// for this tolerance, if any.
std::optional<Strategy> strategy_near(const SteadyState& resident, const Traits& traits,
                                      double tolerance);

/// The strategy again, on a discretisation for another tolerance. Nothing if it is lost.
std::optional<Strategy> refined(const Strategy& strategy, const Traits& traits, double tolerance);

/// A kink in a kernel leaves the gradient less accurate than the resident, so this finds a strategy
/// again on finer discretisations until it holds still.
Strategy checked(Strategy strategy, const Traits& traits, double tolerance);

/// That to which a strategy is best located before it is `checked`.
double first_tolerance(const SteadyState& resident, double tolerance);

}  // namespace pspm::evolution
