#pragma once

#include <cmath>

#include "runtime/studies/evolution/trait.hpp"

namespace pspm::evolution {

/// The largest eigenvalue of a symmetric matrix of second derivatives of a mutant's R0.
struct Largest {
  double value = NAN;
  double doubt = 0;  ///< How far it may be off.
  double size = 0;   ///< Of the derivatives of which it is the sum.
};

struct SecondDerivatives {
  Largest hessian;   ///< By the mutant's traits. Those of two populations have none together.
  Largest jacobian;  ///< The symmetric part of the gradient's derivatives by the residents' traits.
};

/// By central differences, extrapolated. It tries shorter and longer steps until the doubt is below
/// the share `wanted` of the size.
SecondDerivatives second_derivatives(const SteadyState& resident, const Traits& traits,
                                     double wanted);

/// Of a trait's scale, for differences: its square is far above the tolerance of a life history.
inline constexpr double difference_step = 4e-3;

}  // namespace pspm::evolution
