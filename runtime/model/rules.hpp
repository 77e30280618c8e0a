#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <string>

#include "runtime/model/frame.hpp"

/// What events and births mean, and which values are legal. Every solver follows these rules, each
/// with its own kind of number and its own way of storing individuals.
namespace pspm {

/// Whether a `when` of the population has offspring.
bool breeds_at_whens(const Population& population);
/// Whether it has offspring at other times than pulses.
bool breeds_between_pulses(const Population& population);
/// Whether `POP.births` is a rate, which counts the offspring of `fecundity` and of every `when`.
/// Otherwise it is the density born at the latest pulse.
bool births_are_a_rate(const Population& population);

/// Whether a point leaves its stage now. `Task::rates` or `Task::life` must have run.
bool passes_stage(const Frame& frame, const Population& population, std::size_t point);

/// A `when` fires as its condition turns true. One that holds from birth or from the start has not
/// turned, so `before` is true for a newcomer.
inline bool fires(bool before, bool now) { return now && !before; }

/// Carries out all that happens at one instant: sides first, then stages, then `when`s, each only
/// once those before it hold still. `evaluate` runs the model on the present state, and the others
/// say whether they changed it. False if events set each other off without end.
template <class Evaluate, class Sides, class Stages, class Whens>
[[nodiscard]] bool resolve_instant(const Evaluate& evaluate, const Sides& take_sides,
                                   const Stages& pass_stages, const Whens& fire_whens) {
  constexpr int most_rounds = 1000;
  for (int round = 0; round < most_rounds; ++round) {
    evaluate();
    if (!take_sides() && !pass_stages() && !fire_whens()) return true;
  }
  return false;
}

/// What a solver says when `resolve_instant` fails.
inline constexpr const char* endless_events = "conditions or `when`s keep undoing each other";

/// The first half of an event: `bear(kind, offspring)` for each state at birth. The offspring of
/// all events at one instant are counted before any of them is applied. `read` gives a column's
/// value for the individual, from before the instant.
template <class Read, class Bear>
void count_offspring(const Effect& effect, const Read& read, const Bear& bear) {
  if (!effect.has_offspring) return;
  for (int kind = 0; kind < std::ssize(effect.offspring); ++kind) {
    bear(kind, read(effect.offspring[kind]));
  }
}

/// The second half: `survive(log_survival)`, and `assign(state, value)` for each state that it
/// sets. Survivals multiply, and of two assignments the later holds. False if nobody survives;
/// then neither is called.
template <class Read, class Survive, class Assign>
bool apply_effect(const Effect& effect, const Read& read, const Survive& survive,
                  const Assign& assign) {
  using std::log;
  const auto survival = read(effect.survival);
  if (static_cast<double>(survival) <= 0) return false;
  survive(log(survival));
  for (int state = 0; state < std::ssize(effect.states); ++state) {
    if (effect.states[state]) assign(state, read(*effect.states[state]));
  }
  return true;
}

/// The same for a pulse or a `when` of the environment; `read` gives a scalar's value.
template <class Event, class Read, class Assign>
void apply_effect(const Event& event, const Read& read, const Assign& assign) {
  for (int state = 0; state < std::ssize(event.states); ++state) {
    if (event.states[state]) assign(state, read(*event.states[state]));
  }
}

/// Those who come at a pulse without parents: `arrive(kind, density)`. They join its offspring.
template <class Read, class Arrive>
void count_inflow(const PopulationPulse& pulse, const Read& read, const Arrive& arrive) {
  for (int kind = 0; kind < std::ssize(pulse.inflows); ++kind)
    arrive(kind, read(pulse.inflows[kind]));
}

/// What is illegal about an event for one point, if anything is: negative offspring, a survival
/// outside 0 to 1, or a value that is not finite. The frame must hold the event's results.
///
/// A simulation checks every event. Newton's method may pass through illegal values on its way, so
/// a steady state is checked once it has been found.
std::optional<std::string> illegal_effect(const Frame& frame, const Effect& effect,
                                          const Place& place, std::size_t point);
std::optional<std::string> illegal_effect(const Frame& frame, const EnvironmentPulse& pulse);
std::optional<std::string> illegal_effect(const Frame& frame, const EnvironmentWhen& when);
/// The same for its inflow.
std::optional<std::string> illegal_inflow(const Frame& frame, const PopulationPulse& pulse);

}  // namespace pspm
