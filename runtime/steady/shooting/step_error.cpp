#include "runtime/steady/shooting/step_error.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::shooting {
namespace {

using Pop = PopulationCensus;

constexpr double small = 1e-3;
constexpr double tiny = 1e-290;
/// Once a cohort has lost this much log survival in a period, its errors count ever less.
constexpr double doomed = 20;

}  // namespace

StepError::StepError(Dynamics& dynamics, double tolerance, double tangent_tolerance)
    : dynamics_(&dynamics),
      tolerance_(tolerance),
      tangent_tolerance_(dynamics.has_tangents() ? tangent_tolerance : HUGE_VAL),
      from_(&dynamics.census().values) {
  environment_floors_ = small * small * from_->col(0).head(dynamics.census().variables).abs();
  // A density comes back from however deep a trough of its cycle.
  for (int i = 0; i < environment_floors_.size() && dynamics.census().is_cycle; ++i) {
    if (dynamics.description().environment[i].stays_zero) environment_floors_[i] = 0;
  }
}

template <class Floor>
void StepError::add(Eigen::Index first, Eigen::Index count, const Floor& floor) {
  const auto part = [&](const Numbers* numbers, int column) {
    return numbers->col(column).segment(first, count).abs();
  };
  scale_ = part(from_, 0).max(part(to_, 0)).max(floor) + tiny;
  worst_ = worst_.max(part(error_, 0) / (tolerance_ * scale_));
  if (std::isinf(tangent_tolerance_)) return;
  worst_ = worst_.max(part(error_, 1) /
                      (tangent_tolerance_ * part(from_, 1).max(part(to_, 1)).max(scale_)));
}

double StepError::of_population(const Pop& pop, const Numbers& rates) {
  const Eigen::Index rows = pop.size();
  worst_.setZero(rows);
  const auto loss =
      pop.marks.col(Pop::first_log_survival) - pop.field(*from_, Pop::log_survival).col(0);
  if (loss.maxCoeff() > doomed) {
    add(pop.index(Pop::log_survival), rows, (loss - doomed).max(0).min(2 * doomed).exp());
  } else {
    add(pop.index(Pop::log_survival), rows, 1.0);
  }
  for (int field = Pop::states + 1; field < pop.fields; ++field) {
    add(pop.index(field), rows, small * dynamics_->period() * pop.field(rates, field).col(0).abs());
  }
  const auto is_node = pop.marks.col(Pop::is_node);
  scale_ = pop.marks.col(Pop::remoteness).inverse();
  double result = (worst_ * (1 - is_node)).maxCoeff();
  if (pop.gathering < 0) return result;
  result = std::max(result, (worst_ * is_node * scale_).sum() / ((is_node * scale_).sum() + tiny));
  // All births of a period add up to about 1.
  const double share = dynamics_->timetable().stops[1].time / dynamics_->period();
  const auto amount_error = pop.field(*error_, Pop::amount).col(0).abs();
  const auto amount = pop.field(*to_, Pop::amount).col(0).abs();
  result = std::max(result, (amount_error / amount.max(share)).maxCoeff() / tolerance_);
  return pop.tracers() > 0 ? std::max(result, of_tallies(pop)) : result;
}

double StepError::of_tallies(const Pop& pop) const {
  const Census& census = dynamics_->census();
  const auto sum = [&](const Numbers* numbers) {
    return numbers->col(0).segment(census.variables, census.tallies).abs().sum();
  };
  const double share = dynamics_->timetable().stops[1].time / dynamics_->period();
  const double survivors = pop.field(*to_, Pop::log_survival).col(0).exp().sum();
  return sum(error_) / (tolerance_ * (sum(to_) + (share * survivors) + tiny));
}

double StepError::measure(Schemes& schemes) {
  to_ = &schemes.result;
  error_ = &schemes.error();
  if (!std::isfinite(error_->col(0).sum())) return HUGE_VAL;
  const Census& census = dynamics_->census();
  double worst = 0;
  if (census.variables > 0) {
    worst_.setZero(census.variables);
    add(0, census.variables, environment_floors_);
    worst = std::max(worst, worst_.maxCoeff());
  }
  for (const Pop& pop : census.populations) {
    if (pop.size() > 0) worst = std::max(worst, of_population(pop, schemes.rates));
  }
  return worst;
}

}  // namespace pspm::shooting
