#include "runtime/steady/shooting/evaluator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pspm::shooting {
namespace {

Dual scale_of(const PopulationCensus& pop, const Values& values) {
  if (!pop.total) return pop.scale;
  Dual sum;
  for (const BirthCohort& cohort : pop.cohorts) {
    if (!cohort.is_there() || cohort.is_tracer) continue;
    sum += values[cohort.at + BirthCohort::amount] *
           exp(values[cohort.at + BirthCohort::log_survival]);
  }
  return Dual{*pop.total} / sum;
}

}  // namespace

int trait_parameter(const Description& description, const Population& population) {
  return description.find_parameter(population.states[population.trait.value()].label.name).value();
}

Evaluator::Evaluator(ModelPtr model, const Settings& settings)
    : frame_(std::move(model), settings),
      settings_(settings),
      points_(description().populations.size()) {
  frame_[description().coupling] = 1;
}

bool Evaluator::set(const Settings& settings) {
  const auto same = [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); };
  if (std::ranges::equal(settings.parameters, settings_.parameters, same)) return false;
  settings_ = settings;
  frame_.set(settings);
  return true;
}

void Evaluator::use_tangents(bool on) { has_tangents_ = on; }

void Evaluator::arrange(const Census& census) {
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    frame_[description().jumps[j].side] = census.sides.empty() ? natural : census.sides[j];
  }
  for (int p = 0; p < std::ssize(points_); ++p) {
    const Population& population = description().populations[p];
    const std::vector<BirthCohort>& cohorts = census.populations[p].cohorts;
    std::vector<int>& points = points_[p];
    points.clear();
    for (int b = 0; b < std::ssize(cohorts); ++b) {
      if (cohorts[b].is_there()) points.push_back(b);
    }
    frame_.resize(p, points.size());
    for (std::size_t i = 0; i < points.size(); ++i) {
      const BirthCohort& cohort = cohorts[points[i]];
      frame_[population.stage][i] = cohort.stage;
      for (std::size_t j = 0; j < population.jumps.size(); ++j) {
        frame_[population.jumps[j].side][i] = cohort.sides.empty() ? natural : cohort.sides[j];
      }
    }
  }
}

void Evaluator::put(Scalar scalar, Dual number) {
  frame_[scalar] = number.value;
  if (has_tangents_) frame_.tangent(scalar) = number.tangent;
}

template <class Source>
void Evaluator::put(Column column, const PopulationCensus& pop, const Source& source) {
  double* values = frame_[column];
  double* tangents = has_tangents_ ? frame_.tangent(column) : nullptr;
  const std::vector<int>& points = points_[column.population];
  for (std::size_t i = 0; i < points.size(); ++i) {
    const Dual number = source(pop.cohorts[points[i]]);
    values[i] = number.value;
    if (tangents != nullptr) tangents[i] = number.tangent;
  }
}

void Evaluator::load(int population, const PopulationCensus& pop, const Values& values) {
  const Population& slots = description().populations[population];
  const Dual scale = scale_of(pop, values);
  if (!slots.has_fecundity) put(slots.births, scale * pop.births);
  put(slots.factor, pop, [&](const BirthCohort& cohort) {
    return cohort.is_tracer ? Dual{} : scale * values[cohort.at + BirthCohort::amount];
  });
  put(slots.log_density, pop,
      [&](const BirthCohort& cohort) { return values[cohort.at + BirthCohort::log_survival]; });
  for (std::size_t s = 0; s < slots.states.size(); ++s) {
    put(slots.states[s].value, pop,
        [&](const BirthCohort& cohort) { return values[cohort.at + BirthCohort::states + s]; });
  }
}

void Evaluator::execute(Task task) {
  if (has_tangents_) {
    frame_.run_with_tangents(task);
  } else {
    frame_.run(task);
  }
}

void Evaluator::run(Task task, const Census& census, const Values& values, Dual time) {
  put(description().time, time);
  for (std::size_t i = 0; i < description().environment.size(); ++i) {
    put(description().environment[i].value, values[i]);
  }
  for (int p = 0; p < std::ssize(points_); ++p) load(p, census.populations[p], values);
  execute(task);
}

Values Evaluator::mutant_birth(int population, int newborn, Dual trait) {
  const Population& slots = description().populations[population];
  const int parameter = trait_parameter(description(), slots);
  Settings mutant = settings_;
  mutant.set_parameter(parameter, trait.value);
  frame_.set(mutant);
  if (has_tangents_) frame_.seed_parameter(parameter);
  execute(Task::rates);
  Values states;
  for (const Scalar state : slots.newborns[newborn].states) states.push_back((*this)[state]);
  frame_.set(settings_);
  if (has_tangents_) frame_.seed_parameter(-1);
  return states;
}

}  // namespace pspm::shooting
