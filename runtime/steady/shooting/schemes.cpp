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
/// What the extension of order 4 adds to Hermite's cubic.
constexpr Row extension_weights{-12715105075.0 / 11282082432,  0,
                                87487479700.0 / 32700410799,   -10690763975.0 / 1880347072,
                                701980252875.0 / 199316789632, -1453857185.0 / 822651844,
                                69997945.0 / 29380423};

}  // namespace

void Schemes::evaluate(double time, Numbers& into, Lookout* lookout) {
  dynamics_->rates(time, result, into);
  if (lookout != nullptr) lookout->sample(time);
}

// Each stage is one pass over the numbers.
void Schemes::dormand_prince(Lookout* lookout) {
  const Numbers& values = dynamics_->census().values;
  const double size = step_->end - time_;
  const auto term = [&](int stage, int r) {
    return (size * tableau[stage][r]) * (r == 0 ? *start_ : stages_[r]);
  };
  const auto next = [&](int stage, const auto& change) {
    result = values + change;
    if (stage + 1 < stages) evaluate(time_ + (nodes[stage] * size), stages_[stage], lookout);
  };
  next(1, term(1, 0));
  next(2, term(2, 0) + term(2, 1));
  next(3, term(3, 0) + term(3, 1) + term(3, 2));
  next(4, term(4, 0) + term(4, 1) + term(4, 2) + term(4, 3));
  next(5, term(5, 0) + term(5, 1) + term(5, 2) + term(5, 3) + term(5, 4));
  next(6, term(6, 0) + term(6, 2) + term(6, 3) + term(6, 4) + term(6, 5));
}

void Schemes::interpolate(double stop) {
  const Numbers& values = dynamics_->census().values;
  const double size = step_->end - time_;
  auto& [change, first, second, third] = extension_;
  if (!is_extended_) {
    const auto term = [&](int r) { return (size * extension_weights[r]) * stages_[r]; };
    change = result - values;
    first = (size * *start_) - change;
    second = change - (size * rates) - first;
    third = (size * extension_weights[0] * *start_) + term(2) + term(3) + term(4) + term(5) +
            (size * extension_weights[6] * rates);
    is_extended_ = true;
  }
  const double done = (stop - time_) / size;
  const double left = 1 - done;
  result = values + (done * (change + (left * (first + (done * (second + (left * third)))))));
}

// Row n of the Aitken-Neville table starts from n equal substeps. It holds changes, not values,
// since extrapolation magnifies rounding.
void Schemes::extrapolate(double end, Lookout* lookout) {
  const Numbers& values = dynamics_->census().values;
  const Eigen::MatrixXd& stiffness = step_->stiffness;
  const Eigen::Index fast = stiffness.rows();
  for (int n = 1; n <= order; ++n) {
    const double size = (end - time_) / n;
    const Eigen::MatrixXd damping =
        (Eigen::MatrixXd::Identity(fast, fast) - (size * stiffness)).inverse();
    Numbers& change = stages_[n - 1];
    change.setZero(values.rows(), values.cols());
    rates = *start_;
    for (int i = 0; i < n; ++i) {
      if (i > 0) {
        result = values + change;
        evaluate(time_ + (i * size), rates, n == order ? lookout : nullptr);
      }
      rates.topRows(fast) = damping.lazyProduct(rates.topRows(fast).matrix()).eval();
      change += size * rates;
    }
    for (int j = n - 1; j >= 1; --j) {
      stages_[j - 1] = stages_[j] + ((stages_[j] - stages_[j - 1]) * (1.0 * j / (n - j)));
    }
  }
  result = values + stages_[0];
}

void Schemes::attempt(double time, const Numbers& start, const Step& step, Lookout* lookout) {
  time_ = time;
  start_ = &start;
  step_ = &step;
  is_extended_ = false;
  if (step.stiffness.size() == 0) {
    dormand_prince(lookout);
  } else {
    extrapolate(step.end, lookout);
  }
  if (step.rounds_ages) dynamics_->round_ages(result);
  evaluate(step.end, rates, lookout);
}

void Schemes::shorten(double stop) {
  if (step_->stiffness.size() == 0) {
    interpolate(stop);
  } else {
    extrapolate(stop, nullptr);
  }
  evaluate(stop, rates, nullptr);
}

const Numbers& Schemes::error() {
  if (step_->stiffness.size() > 0) {
    // Rates that are not numbers must show in the error.
    return error_ = (0 * rates) + stages_[0] - stages_[1];
  }
  const double size = step_->end - time_;
  const auto term = [&](int r) { return (size * error_weights[r]) * stages_[r]; };
  return error_ = (size * error_weights[0] * *start_) + (0 * stages_[1]) + term(2) + term(3) +
                  term(4) + term(5) + (size * error_weights[6] * rates);
}

Eigen::MatrixXd Schemes::stiffness(double time, const Numbers& start) {
  constexpr double share = 1e-6;
  constexpr double tiny = 1e-100;
  const auto& environment = dynamics_->description().environment;
  const auto count = std::ssize(environment);
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(count, count);
  for (int j = 0; j < count; ++j) {
    if (!environment[j].has_rate) continue;
    result = dynamics_->census().values;
    const double change = std::max(share * std::abs(result(j, 0)), tiny);
    result(j, 0) += change;
    dynamics_->rates(time, result, rates);
    matrix.col(j) = (rates.col(0).head(count) - start.col(0).head(count)) / change;
  }
  return matrix;
}

}  // namespace pspm::shooting
