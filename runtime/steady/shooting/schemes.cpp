#include "runtime/steady/shooting/schemes.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

namespace pspm::shooting {
namespace {

// Dormand & Prince (1980). The last row gives the step, and its rates start the next.
using Row = std::array<double, 7>;
constexpr Row nodes{0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
constexpr std::array<Row, 7> tableau{{
    {},
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
}};
constexpr Row error_weights{71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                            -17253.0 / 339200, 22.0 / 525, -1.0 / 40};

/// Values and tangents alike, as plain numbers.
Eigen::Map<Eigen::ArrayXd> flat(Values& values) {
  return {values.empty() ? nullptr : &values[0].value, 2 * std::ssize(values)};
}

}  // namespace

void Schemes::dormand_prince(double time, const Values& start, double size) {
  stages_[0] = start;
  for (int s = 1; s < stages; ++s) {
    result = dynamics_->census().values;
    for (int r = 0; r < s; ++r) flat(result) += (size * tableau[s][r]) * flat(stages_[r]);
    if (s + 1 < stages) dynamics_->rates(time + (nodes[s] * size), result, stages_[s]);
  }
}

// Row n of the Aitken-Neville table starts from n equal substeps. It holds changes, not values,
// since extrapolation magnifies rounding.
void Schemes::extrapolate(double time, const Values& start, const Step& step) {
  const Values& values = dynamics_->census().values;
  const Eigen::Index fast = step.stiffness.rows();
  for (int n = 1; n <= order; ++n) {
    const double size = (step.end - time) / n;
    const Eigen::MatrixXd damping =
        (Eigen::MatrixXd::Identity(fast, fast) - (size * step.stiffness)).inverse();
    Values& change = stages_[n - 1];
    change.assign(values.size(), {});
    rates = start;
    for (int i = 0; i < n; ++i) {
      if (i > 0) {
        result = values;
        flat(result) += flat(change);
        dynamics_->rates(time + (i * size), result, rates);
      }
      Eigen::Map<Eigen::Matrix2Xd> environment(&rates[0].value, 2, fast);
      environment = environment.lazyProduct(damping.transpose()).eval();
      flat(change) += size * flat(rates);
    }
    for (int j = n - 1; j >= 1; --j) {
      flat(stages_[j - 1]) =
          flat(stages_[j]) + ((flat(stages_[j]) - flat(stages_[j - 1])) * (1.0 * j / (n - j)));
    }
  }
  result = values;
  flat(result) += flat(stages_[0]);
}

void Schemes::attempt(double time, const Values& start, const Step& step, bool is_stop) {
  explicit_size_ = step.stiffness.size() == 0 ? step.end - time : 0;
  if (step.stiffness.size() == 0) {
    dormand_prince(time, start, step.end - time);
  } else {
    extrapolate(time, start, step);
  }
  if (is_stop) dynamics_->round_ages(result);
  dynamics_->rates(step.end, result, rates);
}

const Values& Schemes::error() {
  error_ = rates;
  if (explicit_size_ == 0) {
    // Rates that are not numbers must show in the error.
    flat(error_) = (0 * flat(error_)) + flat(stages_[0]) - flat(stages_[1]);
    return error_;
  }
  flat(error_) *= explicit_size_ * error_weights.back();
  for (int s = 0; s + 1 < stages; ++s) {
    flat(error_) += (explicit_size_ * error_weights[s]) * flat(stages_[s]);
  }
  return error_;
}

Eigen::MatrixXd Schemes::stiffness(double time, const Values& start) {
  constexpr double share = 1e-6;
  constexpr double tiny = 1e-100;
  const auto& environment = dynamics_->description().environment;
  const auto count = std::ssize(environment);
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(count, count);
  for (int j = 0; j < count; ++j) {
    if (!environment[j].has_rate) continue;
    result = dynamics_->census().values;
    const double change = std::max(share * std::abs(result[j].value), tiny);
    result[j].value += change;
    dynamics_->rates(time, result, rates);
    for (int i = 0; i < count; ++i) matrix(i, j) = (rates[i].value - start[i].value) / change;
  }
  return matrix;
}

}  // namespace pspm::shooting
