#include "runtime/steady/collocation/individual.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::collocation {
namespace {

constexpr int most_iterations = 10;
/// Newton's method converges quadratically, so after a step this small only rounding is left.
constexpr double last_step = 1e-8;
constexpr double underflow = 1e-300;

}  // namespace

Individual::Individual(Frame& frame, int population, double loss, bool ageless)
    : frame_(&frame),
      population_(&frame.description().populations[population]),
      index_(population),
      first_(static_cast<int>(frame.size(population))),
      loss_(loss),
      ageless_(ageless),
      moving_(moving_states(*population_)),
      values_(std::ssize(population_->states) + 1, points),
      rates_(values_.rows(), points),
      jacobians_(Eigen::MatrixXd::Zero(values_.rows(), values_.rows() * nodes_per_element)),
      solver_(static_cast<int>(values_.rows()), moving_) {
  frame.resize(population, first_ + points);
  std::fill_n(frame[population_->factor] + first_, points, 0.0);
  frame.clear_tangents();
}

Individual::~Individual() { frame_->resize(index_, first_); }

void Individual::hold(int stage, const std::vector<double>& sides) {
  std::fill_n((*frame_)[population_->stage] + first_, points, stage);
  for (int index = 0; index < switch_count(*population_); ++index) {
    std::fill_n((*frame_)[switch_of(*population_, index).side] + first_, points, sides[index]);
  }
}

void Individual::evaluate() {
  const auto row = [&](Column column) {
    return Eigen::Matrix<double, 1, points>::Map((*frame_)[column] + first_);
  };
  const auto states = std::ssize(population_->states);
  for (int state = 0; state < states; ++state)
    row(population_->states[state].value) = values_.row(state);
  frame_->run(Task::life);
  for (int state = 0; state < states; ++state)
    rates_.row(state) = row(population_->states[state].rate);
  rates_.row(states) = -row(population_->mortality).array() - loss_;
  if (ageless_) rates_.row(states).setZero();
}

void Individual::stand_at(const Eigen::VectorXd& state) {
  values_.colwise() = state;
  evaluate();
}

std::vector<double> Individual::speeds() {
  for (int state = 0; state < std::ssize(population_->states); ++state) {
    frame_->tangent(population_->states[state].value)[first_] = rates_(state, 0);
  }
  frame_->run_with_tangents(Task::life);
  std::vector<double> result(switch_count(*population_));
  for (int index = 0; index < std::ssize(result); ++index) {
    result[index] = frame_->tangent(switch_of(*population_, index).distance)[first_];
  }
  frame_->clear_tangents();
  return result;
}

/// Only the moving states' own block: the others are exact once these are.
void Individual::differentiate() {
  for (const int source : moving_) {
    double* const seed = frame_->tangent(population_->states[source].value) + first_;
    std::fill_n(seed, points, 1.0);
    frame_->run_with_tangents(Task::life);
    std::fill_n(seed, points, 0.0);
    for (const int state : moving_) {
      const double* const slopes = frame_->tangent(population_->states[state].rate) + first_ + 1;
      for (int node = 0; node < nodes_per_element; ++node) {
        jacobians_(state, node * values_.rows() + source) = slopes[node];
      }
    }
  }
}

double Individual::stiffness(int state) const { return std::abs(jacobians_(state, state)); }

bool Individual::advance(const Eigen::VectorXd& start, double length) {
  values_.colwise() = start;
  auto nodes = values_.rightCols<nodes_per_element>();
  nodes.row(0) += length * radau().position.transpose();
  const auto correct = [&] {
    Eigen::MatrixXd step = length * rates_.rightCols<nodes_per_element>() -
                           (nodes.colwise() - start).lazyProduct(radau().slope.transpose());
    solver_.solve(0, step.data());
    return step;
  };
  bool converged = moving_.empty();
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    evaluate();
    if (!rates_.rightCols<nodes_per_element>().allFinite()) return false;
    if (!converged) differentiate();
    solver_.clear();
    solver_.add(length, 0, jacobians_.data());
    const Eigen::MatrixXd step = correct();
    if (converged) {
      nodes.bottomRows<1>() += step.bottomRows<1>();
      return true;
    }
    converged = true;
    for (const int state : moving_) {
      nodes.row(state) += step.row(state);
      const double size = values_.row(state).cwiseAbs().maxCoeff();
      converged &= step.row(state).cwiseAbs().maxCoeff() <= last_step * size + underflow;
    }
  }
  return false;
}

}  // namespace pspm::collocation
