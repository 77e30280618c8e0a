// The rates of a census between its events.
#include "runtime/steady/shooting/dynamics.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/failure.hpp"

namespace pspm::shooting {
namespace {

/// The nearest whole number of an interval, or short decimal, if only rounding lies between.
/// Of several it is the largest, since ages are mostly tested with `>=`.
double rounded_age(double age, const std::vector<double>& intervals) {
  constexpr double rounding = 1e-12;
  constexpr double digits = 8;
  if (!(age > 0)) return age;
  double best = 0;
  const auto offer = [&](double exact) {
    if (std::abs(exact - age) <= rounding * age) best = std::max(best, exact);
  };
  for (const double interval : intervals) offer(std::round(age / interval) * interval);
  const double shift = std::pow(10, std::max(0.0, digits - std::ceil(std::log10(age))));
  offer(std::round(age * shift) / shift);
  return best > 0 ? best : age;
}

}  // namespace

Dynamics::Dynamics(Evaluator& evaluator, const Timetable& timetable, Census& census)
    : evaluator_(&evaluator), timetable_(&timetable), census_(&census) {
  evaluator.arrange(census);
}

bool Dynamics::flows() const {
  return std::ranges::any_of(description().environment, &EnvironmentState::has_rate) ||
         !description().populations.empty();
}

void Dynamics::run(Task task, Dual time) {
  evaluator_->run(task, *census_, census_->values, time + Dual{timetable_->rhythm.start});
}

void Dynamics::round_ages(Values& values) const {
  for (const PopulationCensus& pop : census_->populations) {
    for (const BirthCohort& cohort : pop.cohorts) {
      double& age = values[cohort.at + BirthCohort::states].value;
      age = rounded_age(age, timetable_->intervals);
    }
  }
}

void Dynamics::rates(double time, const Values& values, Values& rates) {
  evaluator_->run(Task::rates, *census_, values, {timetable_->rhythm.start + time});
  rates.assign(values.size(), {});
  const auto& environment = description().environment;
  for (int i = 0; i < std::ssize(environment) && !census_->holds_environment; ++i) {
    if (!environment[i].has_rate) continue;
    rates[i] = (*evaluator_)[environment[i].rate];
    if (census_->under_homotopy == i) rates[i] -= (1 / period()) * census_->homotopy * values[i];
  }
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    add_cohort_rates(p, rates);
    if (description().populations[p].has_fecundity) add_births(p, time, values, rates);
  }
}

void Dynamics::add_cohort_rates(int population, Values& rates) {
  const Population& slots = description().populations[population];
  const std::vector<BirthCohort>& cohorts = census_->populations[population].cohorts;
  const std::vector<int>& points = evaluator_->points(population);
  const auto mortality = (*evaluator_)[slots.mortality];
  for (std::size_t i = 0; i < points.size(); ++i) {
    rates[cohorts[points[i]].at + BirthCohort::log_survival] = -mortality[i];
  }
  for (std::size_t s = 0; s < slots.states.size(); ++s) {
    if (s > 0 && !slots.states[s].has_rate) continue;
    const auto rate = (*evaluator_)[slots.states[s].rate];
    for (std::size_t i = 0; i < points.size(); ++i) {
      const BirthCohort& cohort = cohorts[points[i]];
      if (cohort.life != BirthCohort::Life::alive) continue;
      rates[cohort.at + BirthCohort::states + s] = s == 0 ? Dual{1} : rate[i];
    }
  }
}

Dual Dynamics::late_share(Dual time) const {
  const double from = timetable_->stops[last_stop_].time;
  return (1 / (timetable_->stops[last_stop_ + 1].time - from)) * (time - Dual{from});
}

// A birth is shared between the nodes on either side, so that its mean time is right.
void Dynamics::add_births(int population, double time, const Values& values, Values& rates) {
  const Stop& stop = timetable_->stops[last_stop_];
  if (!stop.is_node || !timetable_->stops[last_stop_ + 1].is_node) return;
  const Population& slots = description().populations[population];
  const PopulationCensus& pop = census_->populations[population];
  const std::vector<int>& points = evaluator_->points(population);
  const double late = late_share({time}).value;
  const std::size_t newborns = slots.newborns.size();
  for (std::size_t k = 0; k < newborns; ++k) {
    const auto fecundity =
        (*evaluator_)[newborns == 1 ? slots.fecundity : slots.newborns[k].fecundity];
    Dual births;
    for (std::size_t i = 0; i < points.size(); ++i) {
      const BirthCohort& cohort = pop.cohorts[points[i]];
      const Dual offspring = exp(values[cohort.at + BirthCohort::log_survival]) * fecundity[i];
      rates[cohort.at + BirthCohort::born] += offspring;
      if (cohort.is_tracer) {
        const std::size_t tally = cohort.at + BirthCohort::states + slots.states.size() + (2 * k);
        rates[tally] = (1 - late) * offspring;
        rates[tally + 1] = late * offspring;
      } else {
        births += values[cohort.at + BirthCohort::amount] * offspring;
      }
    }
    for (std::size_t next = 0; next < 2 && pop.has_residents; ++next) {
      const std::size_t at = pop.cohorts[((stop.occasions[population] + next) * newborns) + k].at;
      // While a node gathers births its deaths come off its amount, which so stays bounded.
      const Dual deaths = std::exchange(rates[at + BirthCohort::log_survival], {});
      rates[at + BirthCohort::amount] = (deaths * values[at + BirthCohort::amount]) +
                                        ((next == 0 ? 1 - late : late) * pop.fertility * births *
                                         exp(-values[at + BirthCohort::log_survival]));
    }
  }
}

void Dynamics::fail(double time, const std::string& symptom) {
  evaluator_->arrange(*census_);
  run(Task::rates, {time});
  throw_explained(time, symptom, Task::rates);
}

void Dynamics::throw_explained(double time, const std::string& symptom, Task task) {
  throw ComputationError(
      explain_failure(evaluator_->frame(), task)
          .value_or(fmt::format("{} at t = {:.6g}", symptom, timetable_->rhythm.start + time)));
}

}  // namespace pspm::shooting
