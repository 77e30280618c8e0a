#include "runtime/steady/collocation/linear.hpp"

#include <algorithm>

#include "runtime/model/invariant.hpp"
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
      weights_(scales_.head(system.unknowns().local).cwiseInverse()),
      rows_(jacobian.rows) {
  const Unknowns& unknowns = system.unknowns();
  for (const System::Placed& placed : system.lives()) {
    const auto width = static_cast<int>(placed.rates.rows());
    const MatrixXd& blocks = jacobian.blocks[elements_.size()];
    ElementSolver& solver = elements_.emplace_back(width, moving_states(*placed.population));
    for (const Element& element : placed.elements) {
      solver.add(element.length, shift, &blocks(0, (element.start + 1) * width));
    }
  }
  find_stretches();
  MatrixXd columns = jacobian.columns;
  for (int index = 0; index < unknowns.shared(); ++index) {
    if (shift != 0) {
      columns.col(index) -=
          shift * system.mass(VectorXd::Unit(unknowns.size, unknowns.local + index));
    }
    follow_lives(columns.col(index).data());
  }
  responses_ = columns.topRows(unknowns.local);
  reduced_ = columns.bottomRows(unknowns.shared());
  // Most shared equations read one life, and most shared unknowns move few.
  const auto subtract = [&](Eigen::Index first, Eigen::Index count) {
    std::vector<int> moving;
    for (int index = 0; index < unknowns.shared(); ++index) {
      if (!responses_.col(index).segment(first, count).isZero(0)) moving.push_back(index);
    }
    for (int row = 0; row < unknowns.shared(); ++row) {
      const auto effects = rows_.col(row).segment(first, count);
      if (effects.isZero(0)) continue;
      for (const int index : moving)
        reduced_(row, index) -= effects.dot(responses_.col(index).segment(first, count));
    }
  };
  Eigen::Index points = 0;
  for (const System::Placed& placed : system.lives()) {
    subtract(placed.values, placed.rates.size());
    points += placed.rates.size();
  }
  subtract(points, unknowns.local - points);
}

void LinearSolver::pass(int life, int element, double* start) const {
  static const NodeVector inflow = radau().slope.rowwise().sum();
  const Eigen::Index width = system_->lives()[life].rates.rows();
  for (int node = 0; node < nodes_per_element; ++node) {
    for (Eigen::Index k = 0; k < width; ++k)
      start[(node + 1) * width + k] += inflow[node] * start[k];
  }
  elements_[life].solve(element, start + width);
}

void LinearSolver::find_stretches() {
  const int local = system_->unknowns().local;
  const auto is_local = [&](int length) { return length >= 0 && length < local; };
  for (int index = 0; index < std::ssize(elements_); ++index) {
    const System::Placed& placed = system_->lives()[index];
    MatrixXd& stretch = stretches_.emplace_back();
    if (std::ranges::none_of(placed.lengths, is_local)) continue;
    stretch.setZero(placed.rates.rows(), placed.rates.cols());
    for (int i = 0; i < std::ssize(placed.elements); ++i) {
      const Element& element = placed.elements[i];
      if (!is_local(placed.lengths[element.segment])) continue;
      for (int node = 0; node < nodes_per_element; ++node) {
        const double place = element.from + (element.share * radau().position[node]);
        const int point = element.start + 1 + node;
        stretch.col(point) =
            (element.share + (shift_ * element.length * place)) * placed.rates.col(point);
      }
      pass(index, i, &stretch(0, element.start));
    }
  }
  // A longer segment delays every later `when`.
  for (const System::Integral& integral : system_->integrals()) {
    if (shift_ == 0 || integral.when < 0 || stretches_[integral.life].size() == 0) continue;
    const System::Placed& placed = system_->lives()[integral.life];
    const VectorXd offspring = system_->multiplier(integral) * system_->terms(integral);
    auto firing = placed.firings[integral.when].rbegin();
    double later = 0;
    for (int segment = static_cast<int>(placed.lengths.size()) - 1; segment >= 0; --segment) {
      if (is_local(placed.lengths[segment]))
        rows_(placed.lengths[segment], integral.row - local) -= shift_ * later;
      if (firing != placed.firings[integral.when].rend() && firing->first == segment)
        later += offspring[firing++->second];
    }
  }
}

void LinearSolver::follow_lives(double* x) const {
  for (int index = 0; index < std::ssize(elements_); ++index) follow_life(index, x);
}

void LinearSolver::follow_life(int index, double* x) const {
  const System::Placed& placed = system_->lives()[index];
  const std::vector<Segment>& segments = system_->life(placed).segments;
  const Eigen::Index width = placed.rates.rows();
  auto points = MatrixXd::Map(x + placed.values, width, placed.rates.cols());
  if (stretches_[index].size() == 0 && points.isZero(0)) return;
  points = -points;
  int point = 0;
  int element = 0;
  double drift = 0;  // Of the segment's start, from local lengths.
  for (int s = 0; s < std::ssize(segments); ++s, ++point) {
    if (s > 0 && !segments[s - 1].whens.empty()) {
      points.col(point) += jacobian_->blocks[index]
                               .middleCols((point - 1) * width, width - 1)
                               .lazyProduct(points.col(point - 1).head(width - 1));
      points(width - 1, point) += points(width - 1, point - 1);
    } else if (s > 0) {
      points.col(point) += points.col(point - 1);
    }
    const int start = point;
    for (int i = 0; i < segments[s].elements(); ++i, ++element, point += nodes_per_element) {
      if (shift_ * drift != 0) {
        points.middleCols<nodes_per_element>(point + 1) +=
            shift_ * drift * placed.elements[element].length *
            placed.rates.middleCols<nodes_per_element>(point + 1);
      }
      pass(index, element, &points(0, point));
    }
    const int length = placed.lengths[s];
    if (length < 0 || length >= system_->unknowns().local) continue;
    const auto threshold = jacobian_->thresholds[index].col(s);
    const double speed = threshold.dot(stretches_[index].col(point));
    x[length] = speed == 0 ? 0 : (x[length] - threshold.dot(points.col(point))) / speed;
    points.middleCols(start + 1, point - start) +=
        x[length] * stretches_[index].middleCols(start + 1, point - start);
    drift += x[length];
  }
}

void LinearSolver::constrain(const MatrixXd& normals) {
  PSPM_ASSERT(equations_ + normals.cols() <= reduced_.cols());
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
      inverse_.matrix * (x.tail(reduced_.cols()) - rows_.transpose() * x.head(local));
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
  const VectorXd left = x.tail(reduced_.cols()) - rows_.transpose() * x.head(local);
  const VectorXd terms =
      reduced_.cwiseAbs() * shared_scales() + rows_.cwiseAbs().transpose() * scales_.head(local);
  double error =
      local == 0 ? 0 : x.head(local).cwiseQuotient(scales_.head(local)).cwiseAbs().maxCoeff();
  for (Eigen::Index i = 0; i < left.size(); ++i) {
    if (left[i] != 0) error = std::max(error, std::abs(left[i]) / terms[i]);
  }
  return error;
}

}  // namespace pspm::collocation
