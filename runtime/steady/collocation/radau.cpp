#include "runtime/steady/collocation/radau.hpp"

#include <Eigen/LU>
#include <algorithm>

namespace pspm::collocation {
namespace {

constexpr int nodes = nodes_per_element;

Radau make_radau() {
  Radau rule;
  // The zeros of P5 - P4 on 0..1.
  rule.position << 0.05710419611451768219, 0.27684301363812382768, 0.58359043236891682006,
      0.86024013565621944785, 1;
  NodeMatrix powers;
  NodeMatrix integrals;
  for (int k = 0; k < nodes; ++k) {
    powers.col(k) = rule.position.array().pow(k);
    integrals.col(k) = rule.position.array().pow(k + 1) / (k + 1);
  }
  const NodeMatrix coefficients = powers.inverse();
  rule.slope = powers * integrals.inverse();
  rule.weight = (integrals.row(nodes - 1) * coefficients).transpose();
  constexpr double leading_coefficient = 70;  // of the shifted Legendre polynomial of degree 4
  rule.highest_mode = coefficients.row(nodes - 1).transpose() / leading_coefficient;
  for (int i = 0; i < nodes; ++i) {
    rule.offset[i] = (rule.position[i] - rule.weight.head(i).sum()) / rule.weight[i];
  }
  return rule;
}

}  // namespace

const Radau& radau() {
  static const Radau rule = make_radau();
  return rule;
}

Eigen::Matrix<double, nodes + 1, 1> interpolation(double position) {
  Eigen::Matrix<double, nodes + 1, 1> at;
  at << 0, radau().position;
  Eigen::Matrix<double, nodes + 1, 1> weights;
  for (int i = 0; i <= nodes; ++i) {
    double above = 1;
    double below = 1;
    for (int j = 0; j <= nodes; ++j) {
      above *= j == i ? 1 : position - at[j];
      below *= j == i ? 1 : at[i] - at[j];
    }
    weights[i] = above / below;
  }
  return weights;
}

std::array<double, nodes_per_element + 1> sample_times(double length) {
  std::array<double, nodes_per_element + 1> times{};
  NodeVector::Map(times.data() + 1) = length * radau().position;
  return times;
}

double mean_error(const NodeVector& values) {
  // The rule is exact to twice the degree that the nodes show, so the modes fall as far again.
  const double spread = values.maxCoeff() - values.minCoeff();
  const double highest = radau().highest_mode.dot((values.array() - values[0]).matrix());
  return spread == 0 ? 0 : highest / spread * highest;
}

ElementSolver::ElementSolver(int unknowns, std::vector<int> moving)
    : unknowns_(unknowns), moving_(std::move(moving)), right_(nodes * std::ssize(moving_)) {
  for (int state = 0; state + 1 < unknowns; ++state) {
    if (std::ranges::count(moving_, state) == 0) given_.push_back(state);
  }
}

void ElementSolver::clear() {
  elements_.clear();
  joint_.clear();
}

void ElementSolver::add(double length, double shift, const double* jacobians) {
  static const NodeMatrix unshifted = radau().slope.inverse();
  const NodeMatrix transport = radau().slope + shift * length * NodeMatrix::Identity();
  elements_.push_back(
      {length, jacobians, shift == 0 ? unshifted : NodeMatrix(transport.inverse())});
  const Eigen::Index size = right_.size();
  if (size == 0) return;
  joint_.resize(joint_.size() + size * size, 0.0);
  Eigen::Map<Eigen::MatrixXd> joint(&joint_.back() + 1 - size * size, size, size);
  for (int a = 0; a < std::ssize(moving_); ++a) {
    joint.block<nodes, nodes>(a * nodes, a * nodes) = transport;
    for (int b = 0; b < std::ssize(moving_); ++b) {
      for (int i = 0; i < nodes; ++i) {
        joint(a * nodes + i, b * nodes + i) -=
            length * jacobians[(i * unknowns_ + moving_[b]) * unknowns_ + moving_[a]];
      }
    }
  }
  if (size == nodes) {
    joint = NodeMatrix(NodeMatrix(joint).inverse());
  } else {
    joint = joint.inverse().eval();
  }
}

void ElementSolver::solve(int element, double* x) const {
  const Element& own = elements_[element];
  const auto row = [&](int state) {
    return Eigen::Map<NodeVector, 0, Eigen::InnerStride<>>(x + state,
                                                           Eigen::InnerStride<>(unknowns_));
  };
  const auto pull = [&](int state, const std::vector<int>& known) {
    for (const int source : known) {
      for (int i = 0; i < nodes; ++i) {
        x[i * unknowns_ + state] += own.length * x[i * unknowns_ + source] *
                                    own.jacobians[(i * unknowns_ + source) * unknowns_ + state];
      }
    }
  };
  for (const int state : given_) row(state) = own.plain * NodeVector(row(state));
  for (int a = 0; a < std::ssize(moving_); ++a) {
    pull(moving_[a], given_);
    right_.segment<nodes>(a * nodes) = row(moving_[a]);
  }
  const Eigen::Index size = right_.size();
  const Eigen::Map<const Eigen::MatrixXd> joint(joint_.data() + element * size * size, size, size);
  for (int a = 0; a < std::ssize(moving_); ++a) {
    NodeVector total = NodeVector::Zero();
    for (Eigen::Index j = 0; j < size; ++j)
      total += joint.block<nodes, 1>(a * nodes, j) * right_[j];
    row(moving_[a]) = total;
  }
  const int survival = unknowns_ - 1;
  pull(survival, given_);
  pull(survival, moving_);
  row(survival) = own.plain * NodeVector(row(survival));
}

}  // namespace pspm::collocation
