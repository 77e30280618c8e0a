#pragma once

#include <Eigen/Core>
#include <complex>
#include <vector>

#include "runtime/numerics/krylov.hpp"

/// Eigenvalues of matrices and of linear maps; see Saad (2011), Numerical Methods for Large
/// Eigenvalue Problems. Each function throws `ComputationError` if the QR algorithm fails.
namespace pspm::inline numerics {

Eigen::VectorXcd eigenvalues(const Eigen::MatrixXd& square);

struct Eigenpair {
  std::complex<double> value;
  Eigen::VectorXd shape;  ///< The moduli of the vector's entries.
};

/// The largest in modulus first; of a conjugate pair only the one with imag > 0.
std::vector<Eigenpair> eigenpairs(const Eigen::MatrixXd& matrix);

struct LeadingEigenpairs {
  std::vector<Eigenpair> pairs;
  /// They reach inside the unit circle, or are all that there are.
  bool converged = true;
};

/// The same for a map: all of a small one, and of a large one the leading ones by Arnoldi's
/// method, at least `count` if it can find so many.
[[nodiscard]] LeadingEigenpairs leading_eigenpairs(const LinearMap& map, Eigen::Index size,
                                                   int count);

struct RitzValue {
  std::complex<double> value;
  double residual = 0;
};

/// The approximate eigenvalues of a Krylov space with an imaginary part of at most zero.
std::vector<RitzValue> ritz_values(const Krylov& space);

/// The largest eigenvalue of a matrix without negative entries, and its vectors.
struct Perron {
  double root = 0;
  Eigen::VectorXd right;  ///< Adds up to 1.
  Eigen::VectorXd left;
};

Perron perron(const Eigen::MatrixXd& matrix);

}  // namespace pspm::inline numerics
