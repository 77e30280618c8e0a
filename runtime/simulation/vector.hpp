#pragma once

#include <sundials/sundials_nvector.h>

#include <cstddef>
#include <functional>

namespace pspm::simulation {

/// What a vector shares with its clones. Changing `length` resizes them all, without ARKODE's
/// costly `Resize`.
struct VectorSpace {
  std::size_t length = 1;
  /// Stands in for the weighted norm, so ARKODE's weights are never read.
  std::function<double(const double*)> norm;
};

/// A SUNDIALS vector with optimised operations; Debian builds the stock ones without optimisation.
/// `space` must outlive it and its clones.
N_Vector make_vector(const VectorSpace& space, SUNContext context);

double* data(N_Vector vector);

}  // namespace pspm::simulation
