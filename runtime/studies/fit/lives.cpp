#include "runtime/studies/fit/lives.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/calendar.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/simulation/simulator.hpp"
#include "runtime/steady/confirmation/plain_life.hpp"

namespace pspm::fit {
namespace {

using Rows = std::vector<LifeHistory::Row>;

bool breeds(const Population& population) {
  return breeds_between_pulses(population) ||
         std::ranges::any_of(population.pulses,
                             [](const auto& pulse) { return pulse.effect.has_offspring; });
}

/// The frame must have run `Task::definitions`.
std::vector<double> definitions_of(const Frame& frame, int population, std::size_t point) {
  std::vector<double> values;
  for (const Definition& definition : frame.description().definitions) {
    values.push_back(definition.population == population ? frame[definition.column][point] : NAN);
  }
  return values;
}

void load_empty(Frame& frame) {
  const Description& model = frame.description();
  for (const EnvironmentState& state : model.environment)
    frame[state.value] = frame[state.initial.value];
  for (const Feedback& feedback : model.feedbacks) frame[feedback.value] = 0;
  for (const Population& population : model.populations) frame[population.births] = 0;
}

Rows in_constant_world(Frame& frame, const Newcomer& newcomer) {
  const Description& model = frame.description();
  const Population& population = model.populations[newcomer.population];
  Rows rows;
  const auto note = [&](std::optional<std::size_t> point, double survival, double offspring) {
    LifeHistory::Row& row = rows.emplace_back(
        LifeHistory::Row{survival, offspring, 0, std::vector<double>(population.states.size(), NAN),
                         std::vector<double>(model.definitions.size(), NAN)});
    if (!point) return;
    frame.run(Task::definitions);
    for (std::size_t s = 0; s < row.states.size(); ++s)
      row.states[s] = frame[population.states[s].value][*point];
    row.definitions = definitions_of(frame, newcomer.population, *point);
  };
  confirmation::follow_to_ages(frame, {newcomer.population, newcomer.newborn, newcomer.tolerance},
                               newcomer.ages, note);
  return rows;
}

/// Of the cohort that was born at this instant.
std::optional<std::size_t> index_of(const State& state, const Newcomer& newcomer, double born,
                                    double slack) {
  const std::vector<Cohort>& cohorts = state.populations[newcomer.population].cohorts;
  const auto found = std::ranges::find_if(cohorts, [&](const Cohort& cohort) {
    return cohort.newborn == newcomer.newborn &&
           std::abs(state.time - born - cohort.states[0]) <= slack;
  });
  return found == cohorts.end() ? std::nullopt
                                : std::optional<std::size_t>(found - cohorts.begin());
}

/// One newborn, too light to be felt, in a world that is otherwise empty.
State alone_at(double time, Frame& frame, const Newcomer& newcomer) {
  const Description& model = frame.description();
  if (!model.pulses.empty() ||
      std::ranges::any_of(model.environment, &EnvironmentState::has_rate)) {
    throw ComputationError(
        "nobody lives at equilibrium, and with pulses a life cannot be fitted in an environment "
        "that is held");
  }
  frame.run(Task::events);
  State state{time, {}, std::vector<PopulationState>(model.populations.size())};
  for (const EnvironmentState& variable : model.environment)
    state.environment.push_back(frame[variable.value]);
  Cohort& cohort = state.populations[newcomer.population].cohorts.emplace_back();
  cohort.density = 1e-100;
  cohort.newborn = newcomer.newborn;
  for (const Scalar value :
       model.populations[newcomer.population].newborns[newcomer.newborn].states)
    cohort.states.push_back(frame[value]);
  return state;
}

/// Simulates one life's length from the state that repeats, and watches one cohort.
Rows among_pulses(Frame& frame, const Settings& settings, const SteadyState* equilibrium,
                  const Newcomer& newcomer) {
  const Rhythm rhythm = Calendar(frame).rhythm();
  const double slack = 1e-6 * rhythm.shortest;
  const double interval = rhythm.shortest * std::cbrt(newcomer.tolerance);
  simulation::Simulator simulator(
      frame.model(), settings,
      {.tolerance = newcomer.tolerance,
       .cohort_interval = simulation::needs_cohort_interval(frame.description()) ? interval : 0,
       .keep_cohorts = true,
       .ignore_cutoff = equilibrium == nullptr});
  State birth;
  double density = 0;
  const auto consider = [&](State state) {
    const auto index = index_of(state, newcomer, state.time, slack);
    if (!index || state.populations[newcomer.population].cohorts[*index].density <= density) return;
    density = state.populations[newcomer.population].cohorts[*index].density;
    birth = std::move(state);
  };
  if (equilibrium == nullptr) {
    consider(alone_at(rhythm.start, frame, newcomer));
  } else {
    simulator.start(equilibrium->state(interval));
    simulator.advance(simulator.time() + rhythm.shortest, [&](simulation::Moment moment) {
      if (moment == simulation::Moment::after_pulse) consider(simulator.state());
    });
  }
  if (density == 0) throw ComputationError("no such individual is born at equilibrium");
  simulator.start(birth);
  Rows rows;
  for (const double age : newcomer.ages) {
    if (age > 0) simulator.advance(birth.time + age);
    const State state = simulator.state();
    const auto index = index_of(state, newcomer, birth.time, slack);
    if (!index) break;
    const Cohort& cohort = state.populations[newcomer.population].cohorts[*index];
    rows.push_back({cohort.density / density, NAN, cohort.stage, cohort.states,
                    definitions_of(simulator.definitions(), newcomer.population, *index)});
  }
  return rows;
}

}  // namespace

Rows life_at_ages(const ModelPtr& model, const Settings& settings, const SteadyState* equilibrium,
                  const Newcomer& newcomer) {
  Frame frame(model, settings);
  load_empty(frame);
  if (model->description().has_pulses())
    return among_pulses(frame, settings, equilibrium, newcomer);
  if (equilibrium != nullptr && !equilibrium->load(frame))
    throw ComputationError("the steady state is no equilibrium");
  return in_constant_world(frame, newcomer);
}

void check_life(const Description& model, const Quantity& quantity) {
  const Population& population = model.populations[quantity.population];
  if (model.reads_time) {
    throw ComputationError(model.reads_time->text() +
                           ": this depends on t, so there is no one life to fit to data by age");
  }
  if (model.has_pulses() && breeds_between_pulses(population)) {
    throw ComputationError(
        fmt::format("'{}' is born between pulses, so its life depends on its time of birth and "
                    "cannot be fitted to data by age",
                    population.label.name));
  }
  if (model.has_pulses() && quantity.kind == Quantity::Kind::offspring) {
    throw ComputationError(
        "with pulses, 'offspring' cannot be fitted; fit the quantity that sets it");
  }
}

bool lives_feel_others(const Description& model) {
  if (!std::ranges::any_of(model.populations, breeds)) return false;
  return model.has_pulses() || !model.environment.empty() || !model.feedbacks.empty() ||
         !model.interactions.empty();
}

double value_in(const LifeHistory::Row& row, const Quantity& quantity) {
  using enum Quantity::Kind;
  if (quantity.kind == survival) return row.survival;
  if (quantity.kind == offspring) return row.offspring;
  return (quantity.kind == state ? row.states : row.definitions)[quantity.index];
}

State as_guess(const SteadyState& equilibrium) {
  constexpr double cohorts = 200;
  constexpr double last_survivors = 1e-4;
  double life = 0;
  for (const LifeHistory& history : equilibrium.life_histories()) {
    for (const LifeHistory::Row& row : history.rows) {
      if (row.survival > last_survivors && std::isfinite(row.states[0]))
        life = std::max(life, row.states[0]);
    }
  }
  return equilibrium.state(life > 0 ? life / cohorts : 1);
}

}  // namespace pspm::fit
