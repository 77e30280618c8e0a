#pragma once

#include "runtime/numerics/eigenvalues.hpp"

namespace pspm::shooting {

/// The eigenvalues of a linear map that lie outside the unit circle and, if they can be had, at
/// least `count` in all; the largest first. A small map gives all.
///
/// Arnoldi's polynomial q takes the start vector to length 1. So an eigenvalue z that it has missed
/// has a share of at most 1 / |q(z)| in that vector, and the search goes on until this rules out
/// every such z outside the circle. `converged` says whether it has.
LeadingEigenpairs dominant_eigenpairs(const LinearMap& map, Eigen::Index size, int count,
                                      double accuracy);

}  // namespace pspm::shooting
