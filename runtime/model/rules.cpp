#include "runtime/model/rules.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace pspm {
namespace {

/// How far rounding may take a fraction or a count beyond its bounds.
constexpr double rounding = 1e-12;

template <class Event>
std::optional<std::string> illegal_states(const Frame& frame, const Event& event,
                                          const Place& place, std::string_view what) {
  std::optional<std::string> fault;
  apply_effect(
      event, [&](Scalar scalar) { return frame[scalar]; },
      [&](int state, double value) {
        if (std::isfinite(value) || fault) return;
        fault = fmt::format("{}: the {} leaves '{}' not finite", place.text(), what,
                            frame.description().environment[state].initial.label.name);
      });
  return fault;
}

}  // namespace

bool breeds_at_whens(const Population& population) {
  return std::ranges::any_of(population.whens,
                             [](const When& when) { return when.effect.has_offspring; });
}

bool breeds_between_pulses(const Population& population) {
  return population.has_fecundity || breeds_at_whens(population);
}

bool births_are_a_rate(const Population& population) {
  return population.has_fecundity ||
         (breeds_at_whens(population) &&
          std::ranges::none_of(population.pulses, &PopulationPulse::has_births));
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
  const Population& population = frame.description().populations[effect.survival.population];
  double all = 0;
  double sizes = 1;
  count_offspring(effect, read, [&](int /*kind*/, double offspring) {
    require(std::isfinite(offspring), "offspring", offspring, "is not finite");
    require(offspring >= -rounding || population.is_signed(), "offspring", offspring,
            "is negative");
    all += offspring;
    sizes += std::abs(offspring);
  });
  require(all >= -rounding * sizes, "offspring", all, "is negative");
  const double survival = read(effect.survival);
  require(survival >= -rounding, "survival", survival, "is negative");
  require(survival <= 1 + rounding, "survival", survival, "is a fraction, but is above 1");
  apply_effect(
      effect, read, [](double /*log_survival*/) {},
      [&](int state, double value) {
        require(std::isfinite(value), population.states[state].label.name, value, "is not finite");
      });
  return fault;
}

std::optional<std::string> illegal_effect(const Frame& frame, const EnvironmentPulse& pulse) {
  return illegal_states(frame, pulse, pulse.schedule.place, "pulse");
}

std::optional<std::string> illegal_effect(const Frame& frame, const EnvironmentWhen& when) {
  return illegal_states(frame, when, when.place, "'when'");
}

std::optional<std::string> illegal_inflow(const Frame& frame, const PopulationPulse& pulse) {
  for (const Scalar inflow : pulse.inflows) {
    const double density = frame[inflow];
    if (std::isfinite(density) && density >= -rounding) continue;
    return fmt::format("{}: 'inflow' is {} ({:.6g}) at t = {:.6g}", pulse.schedule.place.text(),
                       density < 0 ? "negative" : "not finite", density,
                       frame[frame.description().time]);
  }
  return std::nullopt;
}

}  // namespace pspm
