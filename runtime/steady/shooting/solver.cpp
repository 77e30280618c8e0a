#include "runtime/steady/shooting/solver.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/forcing.hpp"
#include "runtime/steady/shooting/growth.hpp"
#include "runtime/steady/shooting/lattice.hpp"
#include "runtime/steady/shooting/periodic_state.hpp"

namespace pspm::shooting {
namespace {

/// The cohorts of a simulation, each in the class of its age. Amounts hold the whole density.
Chain chain_of(const PopulationState& state, const Timetable& timetable, int population,
               int newborns) {
  Chain chain;
  chain.lines = timetable.lines(population);
  if (chain.lines == 0 || state.cohorts.empty()) return chain;
  const int most = std::min(max_years, max_classes / 4 / chain.lines);
  const double oldest = std::ranges::max(state.cohorts, {}, [](const Cohort& cohort) {
                          return cohort.states[0];
                        }).states[0];
  const int length = std::clamp(static_cast<int>(std::min(oldest / timetable.period, 1e6)) + 2, 2,
                                std::max(most, 2));
  YearClass nobody;
  nobody.states.resize(state.cohorts[0].states.size());
  nobody.is_dead = true;
  chain.classes.assign(static_cast<std::size_t>(length) * chain.lines, nobody);
  for (const Cohort& cohort : state.cohorts) {
    if (!(cohort.density > 0)) continue;
    const double periods = std::max(cohort.states[0] / timetable.period, 0.0) + 1e-9;
    const double birth = (1 - (periods - std::floor(periods))) * timetable.period;
    int best = std::min(cohort.newborn, newborns - 1);
    for (int line = best; line < chain.lines; line += newborns) {
      const auto miss = [&](int l) {
        return std::abs(timetable.birth(population, l).time - birth);
      };
      if (miss(line) < miss(best)) best = line;
    }
    YearClass added{.amount = {1},
                    .log_survival = {std::log(cohort.density)},
                    .states = {},
                    .stage = cohort.stage};
    for (const double value : cohort.states) added.states.push_back({value});
    YearClass& place = chain.at(static_cast<int>(std::min(periods, length - 1.0)), best);
    place = merged(added, place);
  }
  chain.scale = {1};
  chain.births = {state.births};
  return chain;
}

class PeriodicSolver final : public SteadyStateSolver {
 public:
  PeriodicSolver(ModelPtr model, std::optional<double> period)
      : model_(std::move(model)), period_(period) {}

  [[nodiscard]] SteadyStatePtr solve_empty(const Settings& settings,
                                           const std::vector<double>& guess) const override {
    Orbit orbit = orbit_with(settings, guess);
    if (!has_nodes(orbit.description())) return solved(std::move(orbit));
    // The nodes are to suit the world that is found.
    std::optional<FixedPoint> point = correct(std::move(orbit), {}, Guess::rough);
    if (!point) return nullptr;
    point->orbit.resolution.lattice = first_lattice(point->orbit);
    return solved(std::move(point->orbit));
  }

  [[nodiscard]] SteadyStatePtr solve_near(const Settings& settings,
                                          const State& state) const override {
    Orbit orbit = orbit_with(settings, state.environment);
    orbit.resolution.lattice = first_lattice(orbit);
    OrbitMap map(orbit);
    int periods = 0;
    for (int p = 0; p < std::ssize(orbit.chains); ++p) {
      const auto newborns = static_cast<int>(orbit.description().populations[p].newborns.size());
      orbit.chains[p] = chain_of(state.populations[p], map.timetable(), p, newborns);
      periods = std::max(periods, orbit.chains[p].length());
    }
    try {
      // Once every class has been born under the map, amounts and survival are told apart.
      for (int i = 0; i < periods; ++i) orbit = map.image(orbit);
      for (Chain& chain : orbit.chains) {
        if (!chain.is_present()) continue;
        if (!chain.normalise(orbit.problem.periods.multiple)) return nullptr;
        chain.unit = chain.scale.value;
      }
      fit_chains(orbit, /*may_shorten=*/true);
    } catch (const ComputationError&) {
      return nullptr;
    }
    return solved(std::move(orbit));
  }

  [[nodiscard]] Growth growth(const Settings& settings, int population,
                              const GrowthOptions& options) const override {
    Problem problem = problem_at(settings);
    problem.periods.multiple = 1;
    return growth_of(problem, settings, population, options);
  }

 private:
  [[nodiscard]] Problem problem_at(const Settings& settings) const {
    constexpr double slack = 1e-6;  // A period is typed with few digits.
    constexpr double max_multiple = 1000;
    const double shortest = rhythm_of(model_, settings, period_).shortest;
    const double ratio = period_.value_or(shortest) / shortest;
    if (!(ratio > 0.5 && ratio <= max_multiple) ||
        std::abs(ratio - std::round(ratio)) > slack * ratio) {
      throw UsageError(fmt::format(
          "the period must be 1 to {} times {}, after which the {}", max_multiple, shortest,
          model_->description().reads_time ? "model repeats" : "pulses repeat"));
    }
    Problem problem{model_, {period_, static_cast<int>(std::lround(ratio))}};
    check_forcing(problem, settings);
    return problem;
  }

  [[nodiscard]] Orbit orbit_with(const Settings& settings,
                                 const std::vector<double>& environment) const {
    Orbit orbit = empty_orbit(problem_at(settings), settings);
    for (std::size_t i = 0; i < environment.size(); ++i) {
      Variable& variable = orbit.environment[i];
      variable.value = {environment[i]};
      variable.is_absent = environment[i] == 0 && orbit.description().environment[i].stays_zero;
      if (environment[i] != 0) variable.unit = std::abs(environment[i]);
    }
    return orbit;
  }

  /// Solves twice, the second time in units that suit the solution.
  [[nodiscard]] static SteadyStatePtr solved(Orbit orbit) {
    std::optional<FixedPoint> point = correct(std::move(orbit), {}, Guess::rough);
    if (!point) return nullptr;
    const Orbit usual = empty_orbit(point->orbit.problem, point->orbit.settings);
    for (std::size_t i = 0; i < usual.environment.size(); ++i) {
      Variable& variable = point->orbit.environment[i];
      const double size = std::abs(variable.value.value);
      variable.unit = size > 0 ? size : usual.environment[i].unit;
    }
    return PeriodicState::from(correct(std::move(point->orbit), {}, Guess::rough, point->guide));
  }

  ModelPtr model_;
  std::optional<double> period_;
};

}  // namespace

std::unique_ptr<SteadyStateSolver> make_periodic_solver(ModelPtr model,
                                                        std::optional<double> period) {
  return std::make_unique<PeriodicSolver>(std::move(model), period);
}

Rhythm rhythm_of(const ModelPtr& model, const Settings& settings, std::optional<double> period) {
  return rhythm_of(Frame(model, settings), period);
}

bool has_corners(const Description& model) {
  const auto has_kinks = [](const Population& population) { return !population.kinks.empty(); };
  return model.is_periodic() && !has_nodes(model) &&
         (!model.interactions.empty() || std::ranges::any_of(model.populations, has_kinks));
}

std::optional<double> period_of(const SteadyState& state) {
  const auto* own = dynamic_cast<const RepeatingState*>(&state);
  if (own == nullptr) return std::nullopt;
  if (own->orbit().cycle) return own->coordinates()[Unknowns(own->orbit()).controls()];
  const Periods periods = own->orbit().periods();
  return periods.multiple * rhythm_of(state.model(), state.settings(), periods.forcing).shortest;
}

std::vector<double> ranges_of(const SteadyState& state) {
  const auto* own = dynamic_cast<const RepeatingState*>(&state);
  if (own == nullptr || !(state.model()->description().reads_time || own->orbit().cycle)) return {};
  return own->ranges();
}

std::vector<SteadyStatePtr> phases_of(const SteadyStatePtr& state) {
  std::vector<SteadyStatePtr> phases{state};
  const auto* own = dynamic_cast<const RepeatingState*>(state.get());
  for (int i = 1; own != nullptr && i < own->orbit().problem.periods.multiple; ++i) {
    SteadyStatePtr later = own->later(i);
    if (!later) break;
    phases.push_back(std::move(later));
  }
  return phases;
}

}  // namespace pspm::shooting
