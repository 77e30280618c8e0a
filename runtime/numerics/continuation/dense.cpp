#include "runtime/numerics/continuation/dense.hpp"

#include <Eigen/LU>
#include <utility>

namespace pspm::inline continuation {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int most_iterations = 25;
constexpr double converged = 1e-13;
/// At a located branch point, the pivot that should vanish is below this.
constexpr double vanishing_pivot = 1e-5;

/// A basis of the vectors that the `rank` strongest rows map to zero.
MatrixXd null_space(const MatrixXd& jacobian, Eigen::Index rank) {
  const Eigen::FullPivLU<MatrixXd> lu(jacobian);
  const Eigen::Index free = jacobian.cols() - rank;
  MatrixXd basis(jacobian.cols(), free);
  basis.bottomRows(free).setIdentity();
  const auto upper = lu.matrixLU().topLeftCorner(rank, rank).triangularView<Eigen::Upper>();
  for (Eigen::Index i = 0; i < free; ++i) {
    basis.col(i).head(rank) = -upper.solve(lu.matrixLU().col(rank + i).head(rank));
  }
  return lu.permutationQ() * basis;
}

class DenseSolution final : public Solution {
 public:
  DenseSolution(std::shared_ptr<const DenseProblem> problem, VectorXd x, MatrixXd tangents)
      : problem_(std::move(problem)), x_(std::move(x)), tangents_(std::move(tangents)) {}

  [[nodiscard]] VectorXd coordinates() const override { return x_; }
  [[nodiscard]] VectorXd scales() const override { return x_.cwiseAbs().cwiseMax(1.0); }
  [[nodiscard]] MatrixXd tangents() const override { return tangents_; }

  [[nodiscard]] SolutionPtr advance(const VectorXd& step, const MatrixXd& normals) const override {
    VectorXd x = x_ + (tangents_ * step);
    const Eigen::Index free = normals.cols();
    MatrixXd bordered(x.size(), x.size());
    VectorXd residual = VectorXd::Zero(x.size());
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      bordered << problem_->jacobian(x), normals.transpose();
      residual.head(x.size() - free) = problem_->residual(x);
      const Eigen::FullPivLU<MatrixXd> lu(bordered);
      if (!residual.allFinite() || !bordered.allFinite()) return nullptr;
      if (!lu.isInvertible()) {
        return residual.isZero(0) ? std::make_shared<DenseSolution>(problem_, x, tangents_)
                                  : nullptr;
      }
      const VectorXd change = lu.solve(residual);
      x -= change;
      if (change.norm() <= converged * (1 + x.norm())) {
        MatrixXd tangents(x.size(), free);
        for (Eigen::Index i = 0; i < free; ++i) {
          tangents.col(i) = lu.solve(VectorXd(VectorXd::Unit(x.size(), x.size() - free + i)));
        }
        return std::make_shared<DenseSolution>(problem_, x, tangents);
      }
    }
    return nullptr;
  }

  [[nodiscard]] SolutionPtr turned(const VectorXd& normal) const override {
    const MatrixXd jacobian = problem_->jacobian(x_);
    const MatrixXd both = null_space(jacobian, jacobian.rows() - 1);
    if (jacobian.lazyProduct(both).norm() > vanishing_pivot * (1 + jacobian.norm())) return nullptr;
    const VectorXd overlap = both.transpose() * normal;
    const VectorXd other = (overlap[1] * both.col(0)) - (overlap[0] * both.col(1));
    return std::make_shared<DenseSolution>(problem_, x_, other);
  }

 private:
  std::shared_ptr<const DenseProblem> problem_;
  VectorXd x_;
  MatrixXd tangents_;
};

}  // namespace

SolutionPtr solve_dense(DenseProblem problem, const VectorXd& guess) {
  const MatrixXd jacobian = problem.jacobian(guess);
  const MatrixXd tangents = null_space(jacobian, jacobian.rows());
  const DenseSolution rough(std::make_shared<DenseProblem>(std::move(problem)), guess, tangents);
  return rough.advance(VectorXd::Zero(tangents.cols()), tangents);
}

}  // namespace pspm::inline continuation
