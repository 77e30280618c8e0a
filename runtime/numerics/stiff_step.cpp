#include "runtime/numerics/stiff_step.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "runtime/numerics/extrapolation.hpp"

namespace pspm::inline numerics {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Each further order multiplies the noise in the rates by three.
constexpr int highest_order = 5;

VectorXd euler_change(const StiffProblem& problem, double length, int parts) {
  const Eigen::Index size = problem.start.size();
  const double part = length / parts;
  const Eigen::PartialPivLU<MatrixXd> implicit(MatrixXd::Identity(size, size) -
                                               (part * problem.jacobian));
  VectorXd change = implicit.solve(part * problem.first_rates);
  for (int i = 1; i < parts && change.allFinite(); ++i) {
    change += implicit.solve(part * problem.rates(problem.start + change));
  }
  return change;
}

}  // namespace

StiffStep stiff_step(const StiffProblem& problem, double length) {
  std::vector<VectorXd> former;
  double error = HUGE_VAL;
  for (int order = 1; order <= highest_order; ++order) {
    std::vector<VectorXd> row{euler_change(problem, length, order)};
    if (!row[0].allFinite()) return {.end = {}, .next_length = length / 3, .met_no_rates = true};
    for (int i = 1; i < order; ++i) {
      row.push_back(extrapolate<VectorXd>(former[i - 1], row[i - 1], 1.0 * order / (order - i)));
    }
    if (order > 1) {
      const VectorXd change = row[order - 1] - row[order - 2];
      const double before =
          std::exchange(error, change.cwiseQuotient(problem.errors).lpNorm<Eigen::Infinity>());
      if (error <= 1) {
        // Below the highest order, the next can take a longer step still.
        const double least = order < highest_order ? 1.5 : 0.5;
        const double gain = std::clamp(0.85 * std::pow(error, -1.0 / order), least, 4.0);
        return {.end = problem.start + row.back(), .next_length = gain * length};
      }
      if (error > before) break;
    }
    former = std::move(row);
  }
  return {
      .end = {},
      .next_length = length * std::clamp(0.8 * std::pow(error, -1.0 / highest_order), 0.2, 0.7)};
}

}  // namespace pspm::inline numerics
