#include "runtime/model/rules.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace pspm {
namespace {

/// How far rounding may take a fraction or a count beyond its bounds.
constexpr double rounding = 1e-12;

template <class Event>
bool any_breeds(const std::vector<Event>& events) {
  return std::ranges::any_of(events, [](const Event& event) { return event.effect.has_offspring; });
}

}  // namespace

bool breeds_at_whens(const Population& population) { return any_breeds(population.whens); }

bool breeds_between_pulses(const Population& population) {
  return population.has_fecundity || breeds_at_whens(population);
}

bool births_are_a_rate(const Population& population) {
  return population.has_fecundity ||
         (breeds_at_whens(population) && !any_breeds(population.pulses));
}

bool passes_stage(const Frame& frame, const Population& population, std::size_t point) {
  return frame[population.passes][point] == 1 &&
         frame[population.stage][point] + 1 < static_cast<double>(population.stages.size());
}

std::optional<std::string> illegal_effect(const Frame& frame, const Effect& effect,
                                          const Place& place, std::size_t point) {
  std::optional<std::string> fault;
  const auto require = [&](bool holds, std::string_view name, double value, std::string_view why) {
    if (!holds && !fault)
      fault = fmt::format("{}: '{}' {} ({:.6g})", place.text(), name, why, value);
  };
  const auto read = [&](Column column) { return frame[column][point]; };
  count_offspring(effect, read, [&](int /*kind*/, double offspring) {
    require(std::isfinite(offspring), "offspring", offspring, "is not finite");
    require(offspring >= -rounding, "offspring", offspring, "is negative");
  });
  const double survival = read(effect.survival);
  require(survival >= -rounding, "survival", survival, "is negative");
  require(survival <= 1 + rounding, "survival", survival, "is a fraction, but is above 1");
  const Population& population = frame.description().populations[effect.survival.population];
  apply_effect(
      effect, read, [](double /*log_survival*/) {},
      [&](int state, double value) {
        require(std::isfinite(value), population.states[state].label.name, value, "is not finite");
      });
  return fault;
}

std::optional<std::string> illegal_effect(const Frame& frame, const EnvironmentPulse& pulse) {
  std::optional<std::string> fault;
  apply_effect(
      pulse, [&](Scalar scalar) { return frame[scalar]; },
      [&](int state, double value) {
        if (std::isfinite(value) || fault) return;
        fault = fmt::format("{}: the pulse leaves '{}' not finite", pulse.schedule.place.text(),
                            frame.description().environment[state].initial.label.name);
      });
  return fault;
}

}  // namespace pspm
