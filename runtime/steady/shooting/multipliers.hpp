#pragma once

#include "runtime/steady/shooting/jacobian.hpp"

namespace pspm::shooting {

/// The Floquet multipliers at a fixed point, largest first: at least `count` if there are so many.
/// It leaves out the zeros and the modes of the last class, which belong to the chain and not to
/// the model. Another `variant` gives the same values with other rounding errors.
std::vector<std::complex<double>> multipliers(const Jacobian& jacobian, int count, int variant = 0);

/// Those of `fine` that `coarse` has too, or that lie outside the unit circle. The error is that
/// of the first `count`.
Spectrum steady_multipliers(const std::vector<std::complex<double>>& coarse,
                            const std::vector<std::complex<double>>& fine, int count);

}  // namespace pspm::shooting
