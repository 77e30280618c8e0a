#include "runtime/studies/fit/predictor.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/studies/fit/lives.hpp"

namespace pspm::fit {
namespace {

/// The accuracy of the coarsest level where cohorts set the cost, and elsewhere.
constexpr double coarsest_with_cohorts = 1e-3;
constexpr double coarsest_without = 1e-7;
/// The errors of steps are rough, unlike that of the cohort interval, so they are kept below it.
constexpr double step_share = 0.01;
/// Without cohorts, each level has this much smaller a tolerance.
constexpr double tightening = 16;
constexpr double least_tolerance = 1e-13;
/// An evaluation costs as much as this many cohorts do, however few it has.
constexpr double evaluation_overhead = 40;

double plain_tolerance(int level) { return coarsest_without / std::pow(tightening, level); }

}  // namespace

Predictor::Predictor(ModelPtr model, const Settings& settings, const Observations& observations,
                     FindEquilibrium find_equilibrium)
    : model_(std::move(model)), find_equilibrium_(std::move(find_equilibrium)) {
  schedule(observations);
  for (const auto& series : observations.series) {
    if (series.quantity.is_of_life()) check_life(model_->description(), series.quantity);
  }
  if (times_.empty() || !simulation::needs_cohort_interval(model_->description())) return;
  const double duration = times_.rbegin()->first;
  coarsest_.tolerance = step_share * coarsest_with_cohorts;
  coarsest_.cohort_interval = simulation::choose_cohort_interval(
      model_, settings, coarsest_with_cohorts, duration > 0 ? duration : 1);
}

void Predictor::schedule(const Observations& observations) {
  times_.clear();
  lives_.clear();
  cells_ = 0;
  for (const Observation& cell : observations.cells) {
    const Quantity& quantity = observations.series[cell.series].quantity;
    Schedule& own =
        quantity.is_of_life() ? lives_[{quantity.population, quantity.newborn}] : times_;
    own[cell.at].push_back({cells_++, quantity});
  }
}

Predictor Predictor::for_observations(const Observations& observations) const {
  Predictor other = *this;
  other.schedule(observations);
  return other;
}

simulation::SimulationOptions Predictor::resolution(int level) const {
  if (coarsest_.cohort_interval > 0)
    return simulation::refined(model_->description(), coarsest_, std::exp2(level));
  return {.tolerance = plain_tolerance(level)};
}

double Predictor::noise(int level) const {
  return std::max(resolution(level).tolerance, plain_tolerance(level));
}

bool Predictor::has_level_after(int level) const {
  return resolution(level + 1).tolerance >= least_tolerance;
}

Prediction Predictor::predict(const Settings& settings, int level, const Prediction* near,
                              double most_work) const {
  Prediction prediction{Eigen::VectorXd::Constant(cells_, NAN), nullptr};
  if (!times_.empty()) simulate(settings, level, most_work, prediction);
  if (!lives_.empty()) live(settings, level, near, prediction);
  return prediction;
}

void Predictor::simulate(const Settings& settings, int level, double most_work,
                         Prediction& prediction) const {
  simulation::Simulator simulator(model_, settings, resolution(level));
  const auto count_work = [&](simulation::Moment /*moment*/) {
    const simulation::Effort effort = simulator.effort();
    prediction.work = static_cast<double>(effort.points) +
                      (evaluation_overhead * static_cast<double>(effort.evaluations));
    if (prediction.work > most_work) throw ComputationError("the simulation takes too long");
  };
  simulator.start();
  for (const auto& [time, cells] : times_) {
    if (time > 0) simulator.advance(time, count_work);
    const std::vector<double>& columns = simulator.columns();
    for (const Wanted& wanted : cells)
      prediction.values[wanted.cell] = columns[wanted.quantity.index];
  }
}

void Predictor::live(const Settings& settings, int level, const Prediction* near,
                     Prediction& prediction) const {
  const double tolerance = std::max(noise(level), least_tolerance);
  SteadyStatePtr equilibrium;
  if (lives_feel_others(model_->description())) {
    equilibrium =
        find_equilibrium_(settings, tolerance, near == nullptr ? nullptr : near->equilibrium.get());
  }
  if (equilibrium) prediction.equilibrium = std::make_shared<State>(as_guess(*equilibrium));
  for (const auto& [whose, schedule] : lives_) {
    Newcomer newcomer{whose.first, whose.second, {}, tolerance / 10};
    for (const auto& entry : schedule) newcomer.ages.push_back(entry.first);
    auto next = schedule.begin();
    for (const LifeHistory::Row& row :
         life_at_ages(model_, settings, equilibrium.get(), newcomer)) {
      for (const Wanted& wanted : (next++)->second)
        prediction.values[wanted.cell] = value_in(row, wanted.quantity);
    }
  }
}

}  // namespace pspm::fit
