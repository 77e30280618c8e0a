#include "runtime/steady/shooting/tracers.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>

#include "runtime/steady/shooting/chain_length.hpp"

namespace pspm::shooting {

Tracers::Tracers(const Orbit& orbit, int population, std::vector<int> lines, Values traits)
    : orbit_(&orbit),
      population_(population),
      lines_(std::move(lines)),
      traits_(std::move(traits)),
      map_(orbit) {}

void Tracers::start_from(std::vector<YearClass> classes) { classes_ = std::move(classes); }

void Tracers::add_to(Census& census) const {
  PopulationCensus& pop = census.populations[population_];
  std::vector<YearClass> classes = classes_;
  classes.resize(lines_.size());
  const int lines = timetable().lines(population_);
  if (std::ssize(lines_) == lines) {
    map_.add_year(census, population_, classes);
  } else {
    for (std::size_t i = 0; i < lines_.size(); ++i) {
      classes[i].gap = {};
      pop.add(lines_[i], classes[i]);
    }
  }
  double most = -HUGE_VAL;
  for (BirthCohort& tracer : std::span(pop.cohorts).subspan(pop.residents)) {
    tracer.record.amount = {};
    tracer.offspring.resize(lines);
    if (classes_.empty()) tracer.traits = traits_;
    if (!tracer.record.is_dead) most = std::max(most, tracer.record.log_survival.value);
  }
  if (pop.residents == 0) pop.scale = {rare_density * (std::isinf(most) ? 1 : std::exp(-most))};
  const Population& slots = orbit_->description().populations[population_];
  if (breeds_between_pulses(slots)) census.tallies = 2 * std::ssize(slots.newborns) * pop.tracers();
}

void Tracers::advance(const Observer& observer) {
  constexpr int steps_to_watch = 32;
  const auto has_tangent = [](Dual trait) { return trait.tangent != 0; };
  Census census = map_.census(*orbit_, std::ranges::any_of(traits_, has_tangent));
  add_to(census);
  RunOptions options{.tolerance = orbit_->resolution.step_tolerance(),
                     .tangent_tolerance = orbit_->resolution.tolerance,
                     .checks_values = checks_values_};
  if (observer) {
    options.observer = [&](double time) { observer(census, time); };
    options.least_steps = steps_to_watch;
  }
  map_.run(census, options);

  previous_ = std::exchange(classes_, {});
  offspring_.clear();
  PopulationCensus& pop = census.populations[population_];
  for (int i = pop.residents; i < std::ssize(pop.cohorts); ++i) {
    classes_.push_back(census.year_class(population_, i));
    offspring_.push_back(std::move(pop.cohorts[i].offspring));
  }
}

Dual Tracers::survival(std::size_t tracer) const {
  if (previous_.empty() || classes_[tracer].is_dead) return {};
  return exp(classes_[tracer].log_survival - previous_[tracer].log_survival);
}

bool Tracers::have_converged(double tolerance) const {
  const Population& slots = orbit_->description().populations[population_];
  return std::ranges::equal(previous_, classes_, [&](const YearClass& a, const YearClass& b) {
    return b.is_dead || difference(slots, a, b) <= tolerance;
  });
}

std::vector<int> all_lines(const Orbit& orbit, int population) {
  std::vector<int> lines(orbit.timetable().lines(population));
  std::iota(lines.begin(), lines.end(), 0);
  return lines;
}

}  // namespace pspm::shooting
