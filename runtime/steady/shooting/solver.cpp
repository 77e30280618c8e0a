#include "runtime/steady/shooting/solver.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/growth.hpp"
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

/// Makes the scale the density born in the last period. False if nobody was.
bool normalise(Chain& chain) {
  double born = 0;
  for (int line = 0; line < chain.lines; ++line) born += chain.at(0, line).amount.value;
  if (!(born > 0)) return false;
  for (YearClass& year_class : chain.classes) year_class.amount.value /= born;
  chain.births.value /= born;
  chain.scale.value *= born;
  chain.unit = chain.scale.value;
  return true;
}

class PeriodicSolver final : public SteadyStateSolver {
 public:
  PeriodicSolver(ModelPtr model, std::optional<double> period, int threads)
      : model_(std::move(model)), period_(period), threads_(threads) {}

  [[nodiscard]] SteadyStatePtr solve_empty(const Settings& settings,
                                           const std::vector<double>& guess) const override {
    return solved(orbit_with(settings, guess));
  }

  [[nodiscard]] SteadyStatePtr solve_near(const Settings& settings,
                                          const State& state) const override {
    Orbit orbit = orbit_with(settings, state.environment);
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
        if (chain.is_present() && !normalise(chain)) return nullptr;
      }
      fit_chains(orbit, /*may_shorten=*/true);
    } catch (const ComputationError&) {
      return nullptr;
    }
    return solved(std::move(orbit));
  }

  [[nodiscard]] Growth growth(const Settings& settings, int population,
                              const GrowthOptions& options) const override {
    return growth_of(model_, settings, population, options);
  }

 private:
  [[nodiscard]] int multiple(const Settings& settings) const {
    constexpr double slack = 1e-6;  // A period is typed with few digits.
    constexpr double max_multiple = 1000;
    const double shortest = Calendar(Frame(model_, settings)).rhythm().shortest;
    const double ratio = period_.value_or(shortest) / shortest;
    if (!(ratio > 0.5 && ratio <= max_multiple) ||
        std::abs(ratio - std::round(ratio)) > slack * ratio) {
      throw UsageError(
          fmt::format("the period must be 1 to {} times {}, after which the pulses repeat",
                      max_multiple, shortest));
    }
    return static_cast<int>(std::lround(ratio));
  }

  [[nodiscard]] Orbit orbit_with(const Settings& settings,
                                 const std::vector<double>& environment) const {
    Orbit orbit = empty_orbit(model_, settings);
    orbit.threads = threads_;
    orbit.multiple = multiple(settings);
    for (std::size_t i = 0; i < environment.size(); ++i) {
      Variable& variable = orbit.environment[i];
      variable.value = {environment[i]};
      variable.is_absent = environment[i] == 0 && orbit.description().environment[i].stays_zero;
      if (environment[i] != 0) variable.unit = std::abs(environment[i]);
    }
    return orbit;
  }

  /// Solves twice, the second time in units that suit the solution.
  [[nodiscard]] SteadyStatePtr solved(Orbit orbit) const {
    std::optional<FixedPoint> point = correct(std::move(orbit), {}, Guess::rough);
    if (!point) return nullptr;
    const Orbit usual = empty_orbit(model_, point->orbit.settings);
    for (std::size_t i = 0; i < usual.environment.size(); ++i) {
      Variable& variable = point->orbit.environment[i];
      const double size = std::abs(variable.value.value);
      variable.unit = size > 0 ? size : usual.environment[i].unit;
    }
    return PeriodicState::from(correct(std::move(point->orbit), {}, Guess::rough, point->jacobian));
  }

  ModelPtr model_;
  std::optional<double> period_;
  int threads_;
};

bool is_same_point(const Orbit& a, const Orbit& b) {
  constexpr double same = 1e-4;
  const Unknowns unknowns(a);
  const Eigen::VectorXd distance =
      (unknowns.values(a) - unknowns.values(b)).cwiseQuotient(unknowns.scales(a));
  return distance.size() == 0 ||
         distance.lpNorm<Eigen::Infinity>() < std::max(same, 10 * a.tolerance);
}

}  // namespace

std::unique_ptr<SteadyStateSolver> make_periodic_solver(ModelPtr model,
                                                        std::optional<double> period, int threads) {
  return std::make_unique<PeriodicSolver>(std::move(model), period, threads);
}

std::optional<double> period_of(const SteadyState& state) {
  const auto* own = dynamic_cast<const PeriodicState*>(&state);
  if (own == nullptr) return std::nullopt;
  return own->orbit().multiple * Calendar(Frame(state.model(), state.settings())).rhythm().shortest;
}

std::vector<SteadyStatePtr> phases_of(const SteadyStatePtr& state) {
  std::vector<SteadyStatePtr> phases{state};
  const auto* own = dynamic_cast<const PeriodicState*>(state.get());
  if (own == nullptr) return phases;
  OrbitMap map(own->orbit());
  for (int intervals = 1; intervals < own->orbit().multiple; ++intervals) {
    Orbit later = map.shifted(own->orbit(), intervals);
    if (is_same_point(own->orbit(), later)) break;
    static_cast<void>(reconciled_image(map, later));
    phases.push_back(
        std::make_shared<const PeriodicState>(FixedPoint{std::move(later), nullptr}, own->error()));
  }
  return phases;
}

}  // namespace pspm::shooting
