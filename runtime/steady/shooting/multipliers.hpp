#pragma once

#include "runtime/steady/shooting/linear_solver.hpp"

namespace pspm::shooting {

using Multipliers = std::vector<std::complex<double>>;

struct MultiplierOptions {
  int count = 0;           ///< It looks for at least so many, of those that can be had.
  double accuracy = 1e-4;  ///< Of Arnoldi's method.
  int variant = 0;         ///< Another gives the same values with other rounding errors.
  GuidePtr guide{};        ///< For the direction of a cycle's flow.
};

/// The Floquet multipliers at a fixed point, largest first, with all that lie outside the unit
/// circle. It leaves out the zeros and the modes of the last class, which belong to the chain and
/// not to the model, and values that the rounding of the largest hides. A cycle's trivial
/// multiplier is projected out, and so is left as a zero.
///
/// Throws `ComputationError` if it finds none outside the circle, but cannot rule one out.
Multipliers multipliers(const Jacobian& jacobian, const MultiplierOptions& options);

/// How much two Jacobians of one orbit differ in what they do to its leading modes.
double disagreement(const Jacobian& a, const Jacobian& b);

/// Those of `fine` that `coarse` has too, or that lie near the unit circle or outside. The error is
/// that of the first `count`.
Spectrum steady_multipliers(const Multipliers& coarse, const Multipliers& fine, int count);

}  // namespace pspm::shooting
