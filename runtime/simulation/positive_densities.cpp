#include "runtime/simulation/positive_densities.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

namespace pspm::simulation {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int kept_moments = 4;
constexpr int judged_moments = 3;
/// A state that varies by less than this share of its mean is the same in all.
constexpr double rounding = 1e-12;

/// A column for each cohort, in standard deviations from the mean.
MatrixXd standardised(MatrixXd states, const VectorXd& weights) {
  const VectorXd shares = weights.cwiseAbs() / weights.lpNorm<1>();
  for (auto state : states.rowwise()) {
    const double mean = state.dot(shares);
    state.array() -= mean;
    const double deviation = std::sqrt(state.cwiseAbs2().dot(shares));
    state *= deviation > rounding * std::abs(mean) ? 1 / deviation : 0;
  }
  return states;
}

/// The first row of `places` is in order, which bounds the search.
std::optional<Index> nearest_positive(const MatrixXd& places, const VectorXd& weights, Index own) {
  std::optional<Index> nearest;
  double least = HUGE_VAL;
  for (Index reach = 1, sides = 1; sides > 0; ++reach) {
    sides = 0;
    for (const Index other : {own - reach, own + reach}) {
      if (other < 0 || other >= weights.size() ||
          std::abs(places(0, other) - places(0, own)) >= least) {
        continue;
      }
      ++sides;
      if (!(weights[other] > 0)) continue;
      const double distance = (places.col(other) - places.col(own)).norm();
      if (distance < least) nearest = other;
      least = std::min(least, distance);
    }
  }
  return nearest;
}

VectorXd cancelled(const MatrixXd& places, VectorXd weights) {
  for (Index own = 0; own < weights.size(); ++own) {
    while (weights[own] < 0) {
      const std::optional<Index> other = nearest_positive(places, weights, own);
      if (!other) return VectorXd::Zero(weights.size());
      const double left = weights[own] + weights[*other];
      weights[own] = std::min(left, 0.0);
      weights[*other] = std::max(left, 0.0);
    }
  }
  return weights;
}

/// A row of ones, and one for each power of each state.
MatrixXd powers_of(const MatrixXd& states, int highest) {
  MatrixXd powers = MatrixXd::Ones(1 + (highest * states.rows()), states.cols());
  for (int power = 1; power <= highest; ++power) {
    powers.middleRows(1 + ((power - 1) * states.rows()), states.rows()) = states.array().pow(power);
  }
  return powers;
}

/// The weights, times the exponential of that mixture of `terms` which gives them the wanted sums.
/// Newton's method finds it, if positive weights can have those sums.
std::optional<VectorXd> tilted(const MatrixXd& terms, VectorXd weights, const VectorXd& wanted) {
  constexpr int most_iterations = 60;
  constexpr double converged = 1e-9;
  constexpr double ridge = 1e-12;
  constexpr double largest_tilt = 2;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    const VectorXd miss = wanted - (terms * weights);
    if (miss.norm() <= converged * wanted.norm()) return weights;
    MatrixXd slopes = terms * weights.asDiagonal() * terms.transpose();
    slopes.diagonal().array() += ridge * wanted[0];
    const VectorXd tilt = terms.transpose() * slopes.ldlt().solve(miss);
    weights.array() *= tilt.array().min(largest_tilt).max(-largest_tilt).exp();
  }
  return std::nullopt;
}

VectorXd positive_weights(const MatrixXd& states, const VectorXd& weights) {
  const MatrixXd places = standardised(states, weights);
  VectorXd rough = cancelled(places, weights);
  for (int highest = kept_moments; highest > 0 && rough.sum() > 0; --highest) {
    const MatrixXd terms = powers_of(places, highest);
    if (const auto better = tilted(terms, rough, terms * weights)) return *better;
  }
  return rough;
}

}  // namespace

PositiveDensities positive_densities(const PopulationState& population) {
  const std::vector<Cohort>& cohorts = population.cohorts;
  PositiveDensities result;
  for (const Cohort& cohort : cohorts) result.densities.push_back(cohort.density);
  if (std::ranges::all_of(result.densities, [](double each) { return each >= 0; })) return result;

  MatrixXd states(cohorts[0].states.size(), cohorts.size());
  std::map<int, std::vector<Index>> stages;
  for (Index index = 0; index < states.cols(); ++index) {
    states.col(index) = VectorXd::Map(cohorts[index].states.data(), states.rows());
    stages[cohorts[index].stage].push_back(index);
  }
  auto densities = VectorXd::Map(result.densities.data(), states.cols());
  const VectorXd before = densities;
  for (auto& [stage, members] : stages) {
    std::ranges::stable_sort(members, {}, [&](Index index) { return states(0, index); });
    if (before(members).minCoeff() >= 0) continue;
    densities(members) = positive_weights(states(Eigen::indexing::all, members), before(members));
  }
  const MatrixXd terms = powers_of(states, judged_moments);
  const VectorXd sizes = terms.cwiseAbs() * before.cwiseAbs();
  const VectorXd changes = (terms * (densities - before)).cwiseAbs();
  result.error = (sizes.array() > 0).select(changes.cwiseQuotient(sizes), 0).maxCoeff();
  return result;
}

}  // namespace pspm::simulation
