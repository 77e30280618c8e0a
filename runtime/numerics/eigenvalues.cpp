#include "runtime/numerics/eigenvalues.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/invariant.hpp"

namespace pspm::inline numerics {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

struct Decomposition {
  Eigen::VectorXcd values;
  Eigen::MatrixXcd vectors;
};

/// The QR algorithm can stall on a matrix that is nearly a shift, as a chain of year classes is.
/// A reflection hides that form, and keeps the eigenvalues.
Decomposition decompose(const MatrixXd& square, bool with_vectors) {
  PSPM_ASSERT(square.rows() == square.cols());
  constexpr unsigned most_reflections = 3;
  const Eigen::Index size = square.rows();
  for (unsigned seed = 0; seed <= most_reflections && square.allFinite(); ++seed) {
    const VectorXd normal =
        seed == 0 ? VectorXd::Zero(size) : generic_vector(size, seed).normalized();
    const auto reflected = [&](const MatrixXd& matrix) -> MatrixXd {
      return matrix - (2 * normal * (normal.transpose() * matrix));
    };
    const Eigen::EigenSolver<MatrixXd> solver(reflected(reflected(square.transpose()).transpose()),
                                              with_vectors);
    if (solver.info() != Eigen::Success) continue;
    Decomposition result{solver.eigenvalues(), {}};
    if (!with_vectors) return result;
    result.vectors = solver.eigenvectors();
    result.vectors.real() = reflected(result.vectors.real());
    result.vectors.imag() = reflected(result.vectors.imag());
    return result;
  }
  throw ComputationError("the eigenvalues did not converge");
}

/// `rest` is the length of what the map adds outside the basis, and `combine` makes a vector from
/// its coefficients. Stops at the first that is wrong.
std::vector<Eigenpair> ritz_pairs(const MatrixXd& matrix, const LinearMap& combine, double rest) {
  constexpr double converged = 1e-9;
  const auto [values, vectors] = decompose(matrix, true);
  std::vector<Eigen::Index> order;
  for (Eigen::Index i = 0; i < matrix.rows(); ++i) {
    if (values[i].imag() >= 0) order.push_back(i);
  }
  const VectorXd moduli = values.cwiseAbs();
  std::ranges::stable_sort(order, {}, [&](auto i) { return -moduli[i]; });
  std::vector<Eigenpair> pairs;
  for (const Eigen::Index i : order) {
    if (rest * std::abs(vectors(matrix.rows() - 1, i)) > converged) break;
    const VectorXd real = combine(vectors.col(i).real());
    const VectorXd imag = combine(vectors.col(i).imag());
    pairs.push_back({values[i], (real.cwiseAbs2() + imag.cwiseAbs2()).cwiseSqrt()});
  }
  return pairs;
}

/// The last component of the unit eigenvector of a Hessenberg matrix, by Hyman's recurrence.
double last_component(const Eigen::Ref<const MatrixXd>& hessenberg, std::complex<double> value) {
  const Eigen::Index size = hessenberg.cols();
  Eigen::VectorXcd sums = Eigen::VectorXcd::Zero(size);
  std::complex<double> component = 1;
  double squares = 1;
  for (Eigen::Index i = size - 1; i > 0 && squares < 1e100; --i) {
    sums.head(i + 1) += component * hessenberg.col(i).head(i + 1);
    component = (value * component - sums[i]) / hessenberg(i, i - 1);
    squares += std::norm(component);
  }
  return 1 / std::sqrt(squares);
}

}  // namespace

Eigen::VectorXcd eigenvalues(const MatrixXd& square) {
  if (square.size() == 0) return {};
  return decompose(square, false).values;
}

std::vector<Eigenpair> eigenpairs(const MatrixXd& matrix) {
  if (matrix.size() == 0) return {};
  return ritz_pairs(matrix, std::identity{}, 0);
}

LeadingEigenpairs leading_eigenpairs(const LinearMap& map, Eigen::Index size, int count) {
  constexpr int small = 120;
  constexpr int enough = 120;  // to give up on `count`
  constexpr int largest = 480;
  if (size <= small) {
    MatrixXd matrix(size, size);
    for (Eigen::Index i = 0; i < size; ++i) matrix.col(i) = map(VectorXd::Unit(size, i));
    return {eigenpairs(matrix)};
  }
  Krylov space(VectorXd::Ones(size), generic_vector(size));
  const LinearMap combine = [&](const VectorXd& parts) { return space.combine(parts); };
  for (int aim = 30;; aim *= 2) {
    while (!space.is_closed() && space.size() < aim) space.extend(map);
    const int k = space.size();
    auto pairs = ritz_pairs(space.hessenberg().topRows(k), combine, space.hessenberg()(k, k - 1));
    const bool has_all_unstable = !pairs.empty() && std::abs(pairs.back().value) < 1;
    const bool is_done = has_all_unstable && (std::ssize(pairs) > count || k >= enough);
    if (is_done || space.is_closed() || k >= largest) {
      return {std::move(pairs), has_all_unstable || space.is_closed()};
    }
  }
}

std::vector<RitzValue> ritz_values(const Krylov& space) {
  const int size = space.size();
  const MatrixXd square = space.hessenberg().topRows(size);
  Eigen::RealSchur<MatrixXd> schur(size);
  schur.computeFromHessenberg(square, MatrixXd(), false);
  if (schur.info() != Eigen::Success) throw ComputationError("the eigenvalues did not converge");
  const MatrixXd& blocks = schur.matrixT();
  std::vector<RitzValue> result;
  for (int i = 0; i < size; ++i) {
    std::complex<double> value = blocks(i, i);
    if (i + 1 < size && blocks(i + 1, i) != 0) {
      const double half = (blocks(i, i) - blocks(i + 1, i + 1)) / 2;
      value = {blocks(i, i) - half,
               -std::sqrt(std::abs(half * half + blocks(i + 1, i) * blocks(i, i + 1)))};
      ++i;
    }
    result.push_back({value, space.hessenberg()(size, size - 1) * last_component(square, value)});
  }
  return result;
}

Perron perron(const MatrixXd& matrix) {
  constexpr int most_squarings = 64;
  constexpr double converged = 1e-14;
  const Eigen::Index size = matrix.rows();
  const VectorXd even = VectorXd::Constant(size, 1.0 / static_cast<double>(size));
  if (size <= 1 || matrix.isZero(0)) return {matrix.sum(), even, even};
  // The shift makes the root the only eigenvalue of its modulus.
  MatrixXd power = (matrix / matrix.stableNorm()) + (0.1 * MatrixXd::Identity(size, size));
  for (int i = 0; i < most_squarings; ++i) {
    const MatrixXd next = (power * power).normalized();
    const bool is_done = (next - power).norm() < converged;
    power = next;
    if (is_done) break;
  }
  const VectorXd right = power.rowwise().sum() / power.sum();
  return {(matrix * right).sum(), right, power.colwise().sum()};
}

}  // namespace pspm::inline numerics
