#include "runtime/steady/collocation/linear.hpp"

#include <algorithm>

#include "runtime/numerics/krylov.hpp"

namespace pspm::collocation {

using Eigen::MatrixXd;
using Eigen::VectorXd;

LinearSolver::LinearSolver(System& system, const Jacobian& jacobian, double shift)
    : system_(&system),
      jacobian_(&jacobian),
      shift_(shift),
      equations_(system.unknowns().equations - system.unknowns().local),
      scales_(system.scales()),
      weights_(scales_.head(system.unknowns().local).cwiseInverse()) {
  const Unknowns& unknowns = system.unknowns();
  for (const System::Placed& placed : system.lives()) {
    const auto width = static_cast<int>(placed.rates.rows());
    const MatrixXd& blocks = jacobian.blocks[elements_.size()];
    ElementSolver& solver = elements_.emplace_back(width, moving_states(*placed.population));
    for (const Element& element : placed.elements) {
      solver.add(element.length, shift, &blocks(0, (element.start + 1) * width));
    }
  }
  MatrixXd columns = jacobian.columns;
  for (int index = 0; index < unknowns.shared(); ++index) {
    if (shift != 0) {
      columns.col(index) -=
          shift * system.mass(VectorXd::Unit(unknowns.size, unknowns.local + index));
    }
    follow_lives(columns.col(index).data());
  }
  responses_ = columns.topRows(unknowns.local);
  reduced_ =
      columns.bottomRows(unknowns.shared()) - jacobian.rows.transpose().lazyProduct(responses_);
}

void LinearSolver::follow_lives(double* x) const {
  static const NodeVector inflow = radau().slope.rowwise().sum();
  for (std::size_t index = 0; index < elements_.size(); ++index) {
    const System::Placed& placed = system_->lives()[index];
    const Eigen::Index width = placed.rates.rows();
    auto points = MatrixXd::Map(x + placed.values, width, placed.rates.cols());
    points = -points;
    int point = 0;
    int element = 0;
    bool after_when = false;
    for (const Segment& segment : system_->life(placed).segments) {
      if (after_when) {
        points.col(point) += jacobian_->blocks[index]
                                 .middleCols((point - 1) * width, width - 1)
                                 .lazyProduct(points.col(point - 1).head(width - 1));
        points(width - 1, point) += points(width - 1, point - 1);
      } else if (point > 0) {
        points.col(point) += points.col(point - 1);
      }
      for (int i = 0; i < segment.elements(); ++i, point += nodes_per_element) {
        double* const start = &points(0, point);
        for (int node = 0; node < nodes_per_element; ++node) {
          for (Eigen::Index k = 0; k < width; ++k)
            start[(node + 1) * width + k] += inflow[node] * start[k];
        }
        elements_[index].solve(element++, start + width);
      }
      after_when = !segment.whens.empty();
      ++point;
    }
  }
}

void LinearSolver::constrain(const MatrixXd& normals) {
  reduced_.bottomRows(normals.cols()) = normals.transpose();
  inverse_ = Inverse(reduced_, shared_scales());
}

VectorXd LinearSolver::extend(const VectorXd& shared) const {
  VectorXd x(scales_.size());
  x << -(responses_ * shared), shared;
  return x;
}

VectorXd LinearSolver::solve_roughly(const VectorXd& right) const {
  VectorXd x = right;
  follow_lives(x.data());
  const Eigen::Index local = responses_.rows();
  const VectorXd shared =
      inverse_.matrix * (x.tail(reduced_.cols()) - jacobian_->rows.transpose() * x.head(local));
  x.head(local).noalias() -= responses_ * shared;
  x.tail(shared.size()) = shared;
  return x;
}

VectorXd LinearSolver::solve(const VectorXd& right, double tolerance) {
  VectorXd rough = solve_roughly(right);
  if (!system_->is_coupled()) return rough;
  // The kernels' part of J acts on the unknowns at points alone, so the iteration runs on those.
  const Eigen::Index local = responses_.rows();
  const auto correction = [&](const VectorXd& points) {
    VectorXd x = VectorXd::Zero(right.size());
    x.head(local) = points;
    VectorXd image = system_->derivative(x);
    if (shift_ != 0) image -= shift_ * system_->mass(x);
    return solve_roughly(image);
  };
  constexpr int most_steps = 80;  // A compact perturbation of the identity takes far fewer.
  const LinearSolution solution =
      gmres([&](const VectorXd& x) -> VectorXd { return correction(x).head(local); },
            rough.head(local), weights_, tolerance, most_steps);
  if (!solution.is_usable()) return VectorXd::Constant(right.size(), NAN);
  const VectorXd& points = solution.x;
  rough -= correction(points);
  rough.head(local) += points;
  return rough;
}

double LinearSolver::backward_error(const VectorXd& residual) const {
  VectorXd x = residual;
  follow_lives(x.data());
  const Eigen::Index local = responses_.rows();
  const VectorXd left = x.tail(reduced_.cols()) - jacobian_->rows.transpose() * x.head(local);
  const VectorXd terms = reduced_.cwiseAbs() * shared_scales() +
                         jacobian_->rows.cwiseAbs().transpose() * scales_.head(local);
  double error =
      local == 0 ? 0 : x.head(local).cwiseQuotient(scales_.head(local)).cwiseAbs().maxCoeff();
  for (Eigen::Index i = 0; i < left.size(); ++i) {
    if (left[i] != 0) error = std::max(error, std::abs(left[i]) / terms[i]);
  }
  return error;
}

}  // namespace pspm::collocation
