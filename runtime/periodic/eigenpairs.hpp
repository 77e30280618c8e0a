#pragma once

#include <Eigen/Core>
#include <complex>
#include <vector>

#include "runtime/periodic/krylov.hpp"

namespace pspm::periodic {

struct Eigenpair {
  std::complex<double> value;
  Eigen::VectorXd shape;  ///< The moduli of the vector's entries.
};

/// The largest in modulus first; of a conjugate pair only the one with imag > 0.
std::vector<Eigenpair> eigenpairs(const Eigen::MatrixXd& matrix);

/// The same for a map: all of a small one, and of a large one the leading ones, at least `count`
/// and all outside the unit circle if Arnoldi's method can find them.
std::vector<Eigenpair> leading_eigenpairs(const LinearMap& map, Eigen::Index size, int count);

}  // namespace pspm::periodic
