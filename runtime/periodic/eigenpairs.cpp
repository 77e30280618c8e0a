#include "runtime/periodic/eigenpairs.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"

namespace pspm::periodic {
namespace {

/// `rest` is the length of what the map adds outside the basis. Stops at the first that is wrong.
std::vector<Eigenpair> ritz_pairs(const Eigen::MatrixXd& matrix, const Eigen::MatrixXd& basis,
                                  double rest) {
  constexpr double converged = 1e-9;
  const Eigen::EigenSolver<Eigen::MatrixXd> solver(matrix);
  if (solver.info() != Eigen::Success) throw ComputationError("the multipliers did not converge");
  const Eigen::MatrixXcd vectors = solver.eigenvectors();
  std::vector<Eigen::Index> order;
  for (Eigen::Index i = 0; i < matrix.rows(); ++i) {
    if (solver.eigenvalues()[i].imag() >= 0) order.push_back(i);
  }
  std::ranges::stable_sort(order, {}, [&](auto i) { return -std::abs(solver.eigenvalues()[i]); });
  std::vector<Eigenpair> pairs;
  for (const Eigen::Index i : order) {
    if (rest * std::abs(vectors(matrix.rows() - 1, i)) > converged) break;
    const Eigen::VectorXd real = basis * vectors.col(i).real();
    const Eigen::VectorXd imag = basis * vectors.col(i).imag();
    pairs.push_back({solver.eigenvalues()[i], (real.cwiseAbs2() + imag.cwiseAbs2()).cwiseSqrt()});
  }
  return pairs;
}

}  // namespace

std::vector<Eigenpair> eigenpairs(const Eigen::MatrixXd& matrix) {
  if (matrix.size() == 0) return {};
  return ritz_pairs(matrix, Eigen::MatrixXd::Identity(matrix.rows(), matrix.rows()), 0);
}

std::vector<Eigenpair> leading_eigenpairs(const LinearMap& map, Eigen::Index size, int count) {
  constexpr Eigen::Index small = 120;
  constexpr Eigen::Index enough = 120;  // to give up on `count`
  constexpr Eigen::Index largest = 480;
  if (size <= small) {
    Eigen::MatrixXd matrix(size, size);
    for (Eigen::Index i = 0; i < size; ++i) matrix.col(i) = map(Eigen::VectorXd::Unit(size, i));
    return eigenpairs(matrix);
  }
  Arnoldi arnoldi(map, generic_vector(size), std::min(size, largest));
  for (Eigen::Index aim = 30;; aim *= 2) {
    bool more = true;
    while (more && arnoldi.size() < aim) more = arnoldi.grow();
    const Eigen::Index k = arnoldi.size();
    auto pairs = ritz_pairs(arnoldi.hessenberg().topLeftCorner(k, k), arnoldi.basis().leftCols(k),
                            arnoldi.hessenberg()(k, k - 1));
    const bool has_all_unstable = !pairs.empty() && std::abs(pairs.back().value) < 1;
    if (has_all_unstable && (std::ssize(pairs) > count || k >= enough)) return pairs;
    if (more) continue;
    if (pairs.empty()) throw ComputationError("the multipliers did not converge");
    return pairs;
  }
}

}  // namespace pspm::periodic
