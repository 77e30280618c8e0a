// The rates of a census between its events.
#include "runtime/steady/shooting/dynamics.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "runtime/model/errors.hpp"
#include "runtime/model/failure.hpp"

namespace pspm::shooting {
namespace {

using Pop = PopulationCensus;
using Points = Eigen::Map<const Eigen::ArrayXd>;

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

bool are_alike(const Population& population) {
  return population.stages.size() <= 1 && population.whens.empty() &&
         std::ranges::all_of(population.states, [](const IndividualState& state) {
           return state.last_stage_read < 0;
         });
}

Dynamics::Dynamics(Evaluator& evaluator, const Timetable& timetable, Census& census)
    : evaluator_(&evaluator), timetable_(&timetable), census_(&census) {
  census.lay_out();
  evaluator.arrange(census);
}

bool Dynamics::flows() const {
  return std::ranges::any_of(description().environment, &EnvironmentState::has_rate) ||
         !description().populations.empty() || !description().whens.empty();
}

void Dynamics::run(Task task, Dual time) {
  mix_sides(time, census_->values);
  evaluator_->run(task, *census_, census_->values, time + Dual{timetable_->rhythm.start});
}

void Dynamics::round_ages(Numbers& values) const {
  for (std::size_t p = 0; p < census_->populations.size(); ++p) {
    if (description().populations[p].jumps.empty()) continue;
    for (double& age : census_->populations[p].field(values, Pop::states).col(0)) {
      age = rounded_age(age, timetable_->intervals);
    }
  }
}

void Dynamics::rates(double time, const Numbers& values, Numbers& rates) {
  mix_sides({time}, values);
  evaluator_->run(Task::rates, *census_, values, {timetable_->rhythm.start + time});
  read_rates(time, values, rates);
}

void Dynamics::read_rates(double time, const Numbers& values, Numbers& rates) {
  rates.resize(values.rows(), values.cols());
  std::fill_n(rates.data(), rates.size(), 0.0);
  const auto& environment = description().environment;
  for (int i = 0; i < std::ssize(environment) && !census_->holds_environment; ++i) {
    if (!environment[i].has_rate) continue;
    Dual rate = (*evaluator_)[environment[i].rate];
    if (census_->under_homotopy == i) rate -= (1 / period()) * census_->homotopy * dual(values, i);
    put(rates, i, rate);
  }
  for (int p = 0; p < std::ssize(census_->populations); ++p) {
    add_cohort_rates(p, rates);
    if (census_->populations[p].gathering >= 0) add_births(p, time, values, rates);
  }
  if (census_->stretch != 0 && rates.cols() > 1) rates.col(1) += census_->stretch * rates.col(0);
  if (census_->harmonic) add_harmonic(time, values, rates);
}

void Dynamics::add_harmonic(double time, const Numbers& values, Numbers& rates) const {
  const Harmonic& harmonic = census_->harmonic.value();
  const double angle = (2 * std::numbers::pi * time / period()) - harmonic.phase;
  const Dual swing = (2 / period()) * (dual(values, harmonic.variable) - Dual{harmonic.level});
  put(rates, census_->variables, std::cos(angle) * swing);
  put(rates, census_->variables + 1, std::sin(angle) * swing);
}

void Dynamics::add_cohort_rates(int population, Numbers& rates) {
  const Population& slots = description().populations[population];
  const Pop& pop = census_->populations[population];
  const auto part = [&](int field, int column) {
    return Eigen::Map<Eigen::ArrayXd>(rates.data() + (column * rates.rows()) + pop.index(field),
                                      pop.size());
  };
  const auto mortality = (*evaluator_)[slots.mortality];
  part(Pop::log_survival, 0) = -Points(mortality.values, pop.size());
  if (rates.cols() > 1) part(Pop::log_survival, 1) = -Points(mortality.tangents, pop.size());
  part(Pop::states, 0).setOnes();
  for (int s = 1; s < std::ssize(slots.states); ++s) {
    if (!slots.states[s].has_rate) continue;
    const auto rate = (*evaluator_)[slots.states[s].rate];
    std::copy_n(rate.values, pop.size(), part(Pop::states + s, 0).data());
    if (rates.cols() > 1) std::copy_n(rate.tangents, pop.size(), part(Pop::states + s, 1).data());
  }
  for (const int cohort : pop.waiting) {
    for (int field = Pop::log_survival; field < pop.fields; ++field) {
      put(rates, pop.index(field, pop.cohorts[cohort].row), {});
    }
  }
}

double Dynamics::span() const {
  return timetable_->stops[last_stop_ + 1].time - timetable_->stops[last_stop_].time;
}

Dual Dynamics::late_share(Dual time) const {
  return (1 / span()) * (time - Dual{timetable_->stops[last_stop_].time});
}

void Dynamics::add_tallies(int population, int newborn, double late, Numbers& rates) {
  const Pop& pop = census_->populations[population];
  const Quadrature& quadrature = evaluator_->quadrature(population);
  const Eigen::Index count = pop.tracers();
  const Eigen::Index first = census_->variables + (2 * count * newborn);
  const Eigen::Index early = first - pop.residents;
  for (Eigen::Index row = 0; row < pop.size(); ++row) {
    if (pop.rows[row] >= pop.residents) put(rates, early + pop.rows[row], dual(offspring_, row));
  }
  for (const Transfer& transfer : quadrature.transfers) {
    if (transfer.from < pop.residents) continue;
    add(rates, early + transfer.from,
        transfer.share * dual(offspring_, pop.cohorts[transfer.to].row));
  }
  rates.middleRows(first + count, count) = late * rates.middleRows(first, count);
  rates.middleRows(first, count) *= 1 - late;
  for (const Advance& advance : quadrature.advances) {
    if (advance.parent < pop.residents || advance.newborn != newborn) continue;
    add(rates, early + advance.parent, (1 / span()) * advance.offspring);
    add(rates, early + count + advance.parent, (-1 / span()) * advance.offspring);
  }
}

namespace {

/// What the advances add to the rate of births of one kind.
Dual births_ahead(const Quadrature& quadrature, const Pop& pop, int newborn, Dual per_span,
                  const Numbers& values) {
  Dual ahead;
  for (const Advance& advance : quadrature.advances) {
    if (advance.newborn != newborn) continue;
    ahead += per_span * advance.offspring * pop.amount_of(advance.parent, values);
  }
  return ahead;
}

}  // namespace

// A birth is shared between the nodes on either side, so that its mean time is right. The rate of
// change of an advance is shared alike, by partial integration.
void Dynamics::add_births(int population, double time, const Numbers& values, Numbers& rates) {
  const Population& slots = description().populations[population];
  const Pop& pop = census_->populations[population];
  const Quadrature& quadrature = evaluator_->quadrature(population);
  const double late = late_share({time}).value;
  const int newborns = static_cast<int>(slots.newborns.size());
  const auto log_survival = pop.field(values, Pop::log_survival);
  if (slots.has_fecundity) survival_ = log_survival.col(0).exp();
  offspring_.setZero(pop.size(), values.cols());
  for (int k = 0; k < newborns; ++k) {
    Dual births;
    if (slots.has_fecundity) {
      const auto fecundity =
          (*evaluator_)[newborns == 1 ? slots.fecundity : slots.newborns[k].fecundity];
      offspring_.col(0) = survival_.col(0) * Points(fecundity.values, pop.size());
      births.value = (quadrature.weights.col(0) * offspring_.col(0)).sum();
      if (values.cols() > 1) {
        offspring_.col(1) = (survival_.col(0) * Points(fecundity.tangents, pop.size())) +
                            (offspring_.col(0) * log_survival.col(1));
        births.tangent = ((quadrature.weights.col(1) * offspring_.col(0)) +
                          (quadrature.weights.col(0) * offspring_.col(1)))
                             .sum();
      }
      pop.field(rates, Pop::born) += offspring_;
    }
    if (const auto inflow = slots.newborns[k].inflow)
      births += newcomers(population, (*evaluator_)[*inflow], period());
    if (pop.tracers() > 0 && census_->tallies > 0) add_tallies(population, k, late, rates);
    const Dual ahead = births_ahead(quadrature, pop, k, per(span()), values);
    for (int next = 0; next < 2 && pop.residents > 0; ++next) {
      const int row = pop.cohorts[pop.gathering + (next * newborns) + k].row;
      if (row < 0) continue;
      Dual rate =
          pop.fertility * (next == 0 ? ((1 - late) * births) + ahead : (late * births) - ahead);
      if (are_alike(slots)) {
        // Deaths that come off the amount from the very time of birth leave no error at all.
        rate -= (*evaluator_)[slots.mortality][row] * dual(values, pop.index(Pop::amount, row));
        put(rates, pop.index(Pop::log_survival, row), {});
      }
      put(rates, pop.index(Pop::amount, row), rate);
    }
  }
}

void Dynamics::check_rates(double time) {
  constexpr double rounding = 1e-6;  // of an event in a period; a held side overshoots by less
  for (std::size_t p = 0; p < census_->populations.size() && checks_values_; ++p) {
    const Population& slots = description().populations[p];
    const Pop& pop = census_->populations[p];
    for (const Newborn& kind : slots.newborns) {
      if (kind.inflow && std::isnan(evaluator_->frame()[kind.birth_rate]))
        throw_explained(time, "an inflow is negative", Task::rates);
    }
    for (const Column rate : {slots.mortality, slots.fecundity}) {
      if (!(Points(evaluator_->frame()[rate], pop.size()) < -rounding / period()).any()) continue;
      throw_explained(time, "a mortality or a fecundity is negative", Task::rates);
    }
  }
}

void Dynamics::fail(double time, const std::string& symptom) {
  census_->lay_out();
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
