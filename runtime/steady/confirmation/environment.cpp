#include "runtime/steady/confirmation/environment.hpp"

#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "runtime/numerics/balanced.hpp"

namespace pspm::confirmation {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A state counts as this share of its initial value at least, or of 1, since it may be zero.
constexpr double least_share = 1e-9;

Scalar rate_of(const EnvironmentState& state) {
  return state.stays_zero ? state.relative_rate : state.rate;
}

/// The rates of the states that can move, and their elasticities by those and by the sums.
struct Linearised {
  Linearised(Frame& frame, const std::vector<const EnvironmentState*>& states)
      : rates(std::ssize(states)) {
    std::vector<Scalar> inputs;
    for (const EnvironmentState* state : states) inputs.push_back(state->value);
    for (const Feedback& feedback : frame.description().feedbacks) inputs.push_back(feedback.value);
    for (const Population& population : frame.description().populations)
      inputs.push_back(population.births);
    sizes.resize(std::ssize(inputs));
    effects.resize(rates.size(), sizes.size());
    for (int j = 0; j < sizes.size(); ++j) {
      sizes[j] = std::abs(frame[inputs[j]]);
      if (j < rates.size() && !states[j]->stays_zero) {
        const double initial = std::abs(frame[states[j]->initial.value]);
        sizes[j] += least_share * (initial > 0 ? initial : 1);
      }
      frame.clear_tangents();
      frame.tangent(inputs[j]) = sizes[j];
      frame.run_with_tangents(Task::life);
      for (int i = 0; i < rates.size(); ++i) {
        const Scalar rate = rate_of(*states[i]);
        rates[i] = frame[rate];
        effects(i, j) = std::isfinite(frame.tangent(rate)) ? frame.tangent(rate) : 0;
      }
    }
  }

  VectorXd rates;
  VectorXd sizes;
  MatrixXd effects;
};

}  // namespace

std::optional<std::string> objection_to_environment(Frame& frame, double allowed, bool is_alone) {
  std::vector<const EnvironmentState*> states;
  for (const EnvironmentState& state : frame.description().environment) {
    if (state.has_rate && !(state.stays_zero && frame[state.value] == 0)) states.push_back(&state);
  }
  if (states.empty()) return std::nullopt;
  const Linearised here(frame, states);
  const auto moves = [&](Eigen::Index i) {
    return fmt::format("'{}' still changes in it, at the rate {:.3g}",
                       states[i]->initial.label.name,
                       here.rates[i] * (states[i]->stays_zero ? here.sizes[i] : 1));
  };
  const Eigen::Index size = here.rates.size();
  VectorXd terms = here.effects.cwiseAbs().rowwise().sum();
  VectorXd weakest = VectorXd::Constant(size, HUGE_VAL);
  // At a fold the slopes are zero, so the change over a finite step counts too.
  for (int j = 0; j < size; ++j) {
    double& value = frame[states[j]->value];
    const double step =
        std::sqrt(allowed) * (here.sizes[j] + (1e-3 * std::abs(frame[states[j]->initial.value])));
    const double before = std::exchange(value, value + step);
    frame.run(Task::life);
    for (int i = 0; i < size; ++i) {
      const double change = std::abs(frame[rate_of(*states[i])] - here.rates[i]);
      terms[i] = std::fmax(terms[i], change);
      if (change > 0) weakest[i] = std::min(weakest[i], change);
    }
    value = before;
  }
  for (int i = 0; i < size; ++i) {
    // Beside a branch point its relative rate is zero but for the parameter's error.
    const bool is_vanishing =
        states[i]->stays_zero && here.sizes[i] < 1e-6 * std::abs(frame[states[i]->initial.value]);
    if (!is_vanishing && !(std::abs(here.rates[i]) <= allowed * terms[i])) return moves(i);
  }
  if (!is_alone || (here.rates.array().abs() <= allowed * weakest.array()).all())
    return std::nullopt;

  // A steep rate makes any residual look small. Newton's method then leaves a false root for good,
  // or finds that no step removes the residual; beside a true one there is next to nothing to
  // remove.
  std::vector<double> start;
  for (const EnvironmentState* state : states) start.push_back(frame[state->value]);
  constexpr int steps = 4;
  double moved = 0;
  for (int step = 0; step < steps && moved <= allowed; ++step) {
    const Linearised at(frame, states);
    const Inverse inverse(at.effects.leftCols(size), VectorXd::Ones(size));
    const VectorXd change = inverse.matrix * at.rates;
    if (!change.allFinite() || at.rates.isZero(0)) break;
    for (int i = 0; i < size; ++i) {
      frame[states[i]->value] -= change[i] * at.sizes[i];
      moved =
          std::max(moved, std::abs(frame[states[i]->value] - start[i]) /
                              (here.sizes[i] + std::abs(frame[states[i]->initial.value]) * 1e-3));
    }
  }
  for (int i = 0; i < size; ++i) frame[states[i]->value] = start[i];
  // At a fold or a branch point, rounding in the parameter moves the root by its square root.
  if (moved <= std::max(std::sqrt(allowed), 0.05)) return std::nullopt;
  Eigen::Index worst = 0;
  here.rates.cwiseAbs().maxCoeff(&worst);
  return moves(worst);
}

}  // namespace pspm::confirmation
