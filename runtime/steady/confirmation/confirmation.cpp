#include "runtime/steady/confirmation/confirmation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/steady/confirmation/environment.hpp"
#include "runtime/steady/confirmation/one_period.hpp"
#include "runtime/steady/confirmation/plain_life.hpp"

namespace pspm::confirmation {
namespace {

using Eigen::VectorXd;

/// The check's own error is no reason to object, so it allows this many times the tolerance.
constexpr double leeway = 10;
/// Below this, rounding in the check's extrapolation shows.
constexpr double finest = 1e-6;
/// A kink in a kernel lies between the points of the world, which the check does not refine.
constexpr double finest_with_kernels = 5e-3;

/// What a population's lives give back, less what the equilibrium has, over the size of the terms:
/// the births of each kind, the total, and each sum.
std::optional<VectorXd> mismatches(Frame& frame, int population, const std::vector<double>& births,
                                   double total, double tolerance) {
  const Description& model = frame.description();
  const auto kinds = std::ssize(births);
  const auto sums = std::ssize(model.feedbacks);
  VectorXd given = VectorXd::Zero(kinds + 1 + sums);
  VectorXd sizes = given;
  for (int kind = 0; kind < kinds; ++kind) {
    if (births[kind] == 0 || (births[kind] < 0 && !model.populations[population].is_signed()))
      continue;
    PlainLife options{population, kind, tolerance};
    if (const auto& cutoff = model.populations[population].cutoff;
        cutoff && frame[*cutoff] > 0 && births[kind] > 0) {
      options.last_log_survival = std::log(frame[*cutoff] / births[kind]);
    }
    const auto life = follow_life(frame, options);
    if (!life) return std::nullopt;
    given.head(kinds) += births[kind] * life->offspring;
    given[kinds] += births[kind] * life->time;
    given.tail(sums) += births[kind] * life->sums;
    sizes.head(kinds).array() += std::abs(births[kind]);
    sizes.tail(sums) += std::abs(births[kind]) * life->sum_sizes;
  }
  for (int kind = 0; kind < kinds; ++kind) {
    const auto& inflow = model.populations[population].newborns[kind].inflow;
    if (inflow) given[kind] += std::max(frame[*inflow], 0.0);
  }
  given.head(kinds) -= VectorXd::Map(births.data(), kinds);
  given[kinds] -= sizes[kinds] = total;
  for (int i = 0; i < sums; ++i) {
    if (model.feedbacks[i].summand.population != population) continue;
    given[kinds + 1 + i] -= frame[model.feedbacks[i].value];
    // Rounding leaves a trace where a sum is zero.
    sizes[kinds + 1 + i] += std::abs(frame[model.feedbacks[i].value]) + (1e-12 * total);
  }
  return (sizes.array() > 0).select(given.cwiseQuotient(sizes), 0);
}

std::string describe(const Description& model, int population, Eigen::Index index, double off) {
  const Population& own = model.populations[population];
  const auto kinds = std::ssize(own.newborns);
  const std::string what = index < kinds ? "its births"
                           : index == kinds
                               ? "its total"
                               : "the sum at " + model.feedbacks[index - kinds - 1].place.text();
  return fmt::format("a life of '{}', integrated on its own, misses {} by {:.1e}", own.label.name,
                     what, std::abs(off));
}

std::optional<std::string> objection_to_lives(Frame& frame, int population,
                                              const std::vector<double>& births, double total,
                                              double allowed) {
  const Description& model = frame.description();
  const auto measure = [&](double tolerance) {
    return mismatches(frame, population, births, total, tolerance);
  };
  if (const auto quick = measure(allowed / 30); quick && quick->cwiseAbs().maxCoeff() <= allowed)
    return std::nullopt;
  const double tight = std::max(allowed / 1e4, 1e-11);
  const auto exact = measure(tight);
  if (!exact)
    return fmt::format("a life of '{}' cannot be integrated in it",
                       model.populations[population].label.name);
  // Offspring can be nearly a step in the food. What an error of the tolerance in it would
  // explain is no fault.
  VectorXd excess = exact->cwiseAbs().array() - allowed;
  std::vector<Scalar> inputs;
  for (const EnvironmentState& state : model.environment) inputs.push_back(state.value);
  for (const Feedback& feedback : model.feedbacks) inputs.push_back(feedback.value);
  for (std::size_t i = 0; i < 2 * inputs.size() && excess.maxCoeff() > 0; ++i) {
    double& value = frame[inputs[i / 2]];
    const double before =
        std::exchange(value, value * (1 + ((i % 2 == 0 ? allowed : -allowed) / leeway)));
    if (const auto moved = measure(tight)) excess -= (*moved - *exact).cwiseAbs();
    value = before;
  }
  Eigen::Index worst = 0;
  if (excess.maxCoeff(&worst) <= 0) return std::nullopt;
  return describe(model, population, worst, (*exact)[worst]);
}

std::optional<std::string> objection_to_inflow(Frame& frame, int population) {
  const Population& own = frame.description().populations[population];
  if (!own.inflow) return std::nullopt;
  frame.run(Task::life);
  for (const Newborn& kind : own.newborns) {
    const double inflow = kind.inflow ? frame[*kind.inflow] : 0;
    if (inflow < -1e-12)
      return fmt::format("the inflow of '{}' is {:.3g} in it", own.label.name, inflow);
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> objection_to(const SteadyState& state, double tolerance) {
  const Description& model = state.model()->description();
  const double least = model.interactions.empty() ? finest : finest_with_kernels;
  // A state that has not been refined has an error of 1.
  const double allowed =
      std::max(leeway * std::max(tolerance, state.error() < 0.1 ? state.error() : 0), least);
  Frame frame(state.model(), state.settings());
  const auto births = state.load(frame);
  if (!births) return objection_to_period(state, allowed);

  const bool is_empty = std::ranges::all_of(*births, &std::vector<double>::empty);
  if (auto objection = objection_to_environment(frame, allowed, is_empty)) return objection;
  std::vector<double> totals;
  for (int p = 0; p < std::ssize(model.populations); ++p) {
    const Population& population = model.populations[p];
    double& total = totals.emplace_back();
    for (std::size_t i = 0; i < frame.size(p); ++i)
      total += std::exp(frame[population.log_density][i]) * frame[population.factor][i];
    // Without kernels, the sums are all that a life feels of the others.
    if (model.interactions.empty()) frame.resize(p, 0);
  }
  for (int p = 0; p < std::ssize(model.populations); ++p) {
    const std::vector<double>& own = (*births)[p];
    if (!(totals[p] > 0)) continue;
    if (auto objection = objection_to_inflow(frame, p)) return objection;
    if (std::ranges::min(own) < -allowed / leeway * std::ranges::max(own) &&
        !model.populations[p].is_signed()) {
      return fmt::format("one kind of newborn of '{}' has a negative density",
                         model.populations[p].label.name);
    }
    if (auto objection = objection_to_lives(frame, p, own, totals[p], allowed)) return objection;
  }
  return std::nullopt;
}

}  // namespace pspm::confirmation
