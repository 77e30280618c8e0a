#include "runtime/steady/shooting/tracers.hpp"

#include <algorithm>
#include <utility>

#include "runtime/steady/shooting/chain_length.hpp"

namespace pspm::shooting {

Tracers::Tracers(const Orbit& orbit, int population, std::vector<int> lines,
                 std::optional<Dual> trait)
    : orbit_(&orbit),
      population_(population),
      lines_(std::move(lines)),
      trait_(trait),
      map_(orbit) {
  map_.evaluator().use_tangents(trait && trait->tangent != 0);
}

void Tracers::start_from(std::vector<YearClass> classes) { classes_ = std::move(classes); }

void Tracers::advance(const Observer& observer) {
  constexpr int steps_to_watch = 32;
  const Population& slots = orbit_->description().populations[population_];
  Census census = map_.census(*orbit_);
  const std::size_t first = census.populations[population_].cohorts.size();
  for (std::size_t i = 0; i < lines_.size(); ++i) {
    BirthCohort& cohort =
        census.add(population_, lines_[i], slots.states.size() + (2 * slots.newborns.size()));
    cohort.is_tracer = true;
    cohort.offspring.resize(timetable().lines(population_));
    if (classes_.empty()) {
      cohort.trait = trait_;
    } else {
      OrbitMap::bring_to_life(census, cohort, classes_[i]);
      census.values[cohort.at + BirthCohort::log_survival] = {};
    }
  }
  RunOptions options{.tolerance = orbit_->step_tolerance(), .tangent_tolerance = orbit_->tolerance};
  if (observer) {
    options.observer = [&](double) { observer(census); };
    options.least_steps = steps_to_watch;
  }
  run_period(map_.evaluator(), timetable(), census, options);

  previous_ = std::exchange(classes_, {});
  offspring_.clear();
  for (std::size_t i = 0; i < lines_.size(); ++i) {
    const BirthCohort& cohort = census.populations[population_].cohorts[first + i];
    const Dual before = previous_.empty() ? Dual{} : previous_[i].log_survival;
    YearClass& now = classes_.emplace_back(map_.class_of(census, population_, cohort));
    if (!now.is_dead) now.log_survival += before;
    now.born *= exp(before).value;
    for (Dual& offspring : offspring_.emplace_back(cohort.offspring)) {
      offspring = offspring * exp(before);
    }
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

}  // namespace pspm::shooting
