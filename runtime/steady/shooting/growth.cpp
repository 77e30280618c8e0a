#include "runtime/steady/shooting/growth.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/numerics/extrapolation.hpp"
#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/lattice.hpp"
#include "runtime/steady/shooting/life_history.hpp"
#include "runtime/steady/shooting/members.hpp"
#include "runtime/steady/shooting/newton.hpp"

namespace pspm::shooting {
namespace {

/// In a shrinking population the old count for more, so they are followed again for longer.
RareGrowth follow(const Orbit& orbit, int population) {
  constexpr int max_rounds = 3;
  RareGrowth growth{.lives = Lives(orbit, population), .log_growth = {}};
  growth.log_growth = growth.lives.log_growth();
  double discount = 0;
  for (int i = 0; i < max_rounds && growth.log_growth.value_or(0) < 1.01 * discount; ++i) {
    discount = growth.log_growth.value_or(0);
    growth.lives = Lives(orbit, population, {}, discount);
    growth.log_growth = growth.lives.log_growth();
  }
  return growth;
}

/// Growth on one discretisation: the rate, R0 and the generation time.
struct Estimate {
  Eigen::Array3d numbers;
  Orbit orbit;
  Chain chain;
};

[[noreturn]] void fail(const Orbit& orbit, int population, const char* reason) {
  throw ComputationError(fmt::format("'{}' has no growth rate: {}",
                                     orbit.description().populations[population].label.name,
                                     reason));
}

/// The stable structure at a total density, with its growth as the homotopy parameter.
Orbit crowded(const Orbit& empty, int population, double density) {
  constexpr int max_rounds = 8;
  constexpr int periods = 10;
  const Member member{Member::Kind::population, population};
  std::optional<Arrival> arrival = arrival_of(empty, member, Homotopy::Kind::growth);
  if (!arrival) fail(empty, population, "it has no offspring when it is rare");
  Orbit orbit = under_homotopy(std::move(*arrival));
  orbit.problem.total = density;
  OrbitMap map(orbit);
  for (int round = 0; round < max_rounds; ++round) {
    if (auto point = correct(orbit, holding(orbit, member), Guess::rough)) return point->orbit;
    // The structure settles by itself, as a better guess.
    for (int i = 0; i < periods * orbit.chains[population].length(); ++i) {
      orbit = map.image(orbit);
      Chain& chain = orbit.chains[population];
      const double born = chain.born(1).value;
      if (!(born > 0)) fail(orbit, population, "it has no offspring at this density");
      for (YearClass& year_class : chain.classes) year_class.amount.value /= born;
      orbit.controls.values[0].value += std::log(born) / chain.length();
    }
  }
  fail(orbit, population, "its structure does not settle at this density");
}

/// With the environment held at its initial values.
Orbit held_orbit(Problem problem, const Settings& settings, double tolerance) {
  problem.holds_environment = true;
  problem.total.reset();
  Orbit orbit = empty_orbit(problem, settings);
  orbit.resolution.tolerance = tolerance;
  return orbit;
}

Estimate estimate(const Problem& problem, const Settings& settings, int population,
                  const GrowthOptions& options, const Lattice& lattice) {
  Orbit orbit = held_orbit(problem, settings, options.tolerance);
  orbit.resolution.lattice = lattice;
  follow_seasons(orbit);
  if (options.density > 0) orbit = crowded(orbit, population, options.density);
  const auto [lives, growth, error] = follow(orbit, population);
  if (!growth) fail(orbit, population, "it has no offspring");
  return {{*growth / lives.period(), lives.lifetime_offspring(), lives.generation_time(*growth)},
          orbit,
          lives.chain(*growth)};
}

/// The lives of a population that has a time of birth but no offspring; nothing for any other.
std::optional<std::vector<LifeHistory>> barren_lives(const Orbit& orbit, int population) {
  Chain chain;
  chain.lines = orbit.timetable().lines(population);
  if (chain.lines == 0 || Lives(orbit, population).lifetime_offspring() > 0) return std::nullopt;
  chain.classes.resize(chain.lines);
  return life_histories_of(orbit, population, chain);
}

/// The error of births between pulses is of second order in the span of a cell.
template <class Numbers>
Numbers extrapolated(const Numbers& coarse, const Numbers& fine) {
  return extrapolate(coarse, fine, second_order_gain);
}

/// A central difference; NaN where the rate jumps.
double sensitivity(const std::function<double(double)>& rate_at, double value, double rate,
                   double rate_scale) {
  const double step = value == 0 ? 1e-6 : 1e-4 * std::abs(value);
  const auto slope = [&](double change) {
    try {
      return (rate_at(value + change) - rate) / change;
    } catch (const ComputationError&) {
      return std::nan("");
    }
  };
  const double up = slope(step);
  const double down = value == 0 ? NAN : slope(-step);
  if (std::isnan(down)) return (2 * up) - slope(2 * step);
  if (std::isnan(up)) return (2 * down) - slope(-2 * step);
  constexpr double noise = 1e-8;
  const bool jumps =
      std::abs(up - down) > (0.1 * std::abs(up + down)) + (noise * rate_scale / step) &&
      std::abs(slope(step / 2) - slope(-step / 2)) > 0.75 * std::abs(up - down);
  return jumps ? NAN : (up + down) / 2;
}

std::vector<double> sensitivities(const Orbit& orbit, int population, GrowthOptions options) {
  constexpr double fine_enough = 1e-10;  // for a difference over a step of 1e-4
  const int enough_cells = 4 * first_lattice(held_orbit(orbit.problem, orbit.settings, 1e-3)).cells;
  options.tolerance = fine_enough;
  const bool has_cells = breeds_between_pulses(orbit.description().populations[population]);
  const int cells = std::min(orbit.resolution.lattice.cells, enough_cells);
  const std::vector<double>& edges = orbit.resolution.lattice.edges;
  const auto numbers_at = [&](const Settings& settings) -> Eigen::Array3d {
    Eigen::Array3d fine =
        estimate(orbit.problem, settings, population, options, {cells, edges}).numbers;
    if (!has_cells) return fine;
    return extrapolated(
        estimate(orbit.problem, settings, population, options, {cells / 2, edges}).numbers, fine);
  };
  const Eigen::Array3d here = numbers_at(orbit.settings);
  const Frame frame(orbit.problem.model, orbit.settings);
  std::vector<double> slopes;
  for (int i = 0; i < std::ssize(orbit.description().parameters); ++i) {
    const auto rate_at = [&](double value) {
      Settings settings = orbit.settings;
      settings.set_parameter(i, value);
      return numbers_at(settings)[0];
    };
    slopes.push_back(
        sensitivity(rate_at, frame[orbit.description().parameters[i].value], here[0], 1 / here[2]));
  }
  return slopes;
}

}  // namespace

RareGrowth rare_growth_of(Orbit orbit, int population) {
  RareGrowth growth = follow(orbit, population);
  if (!breeds_between_pulses(orbit.description().populations[population])) return growth;
  if (orbit.has_chains()) return growth;
  std::optional<double> plain = growth.log_growth;
  while (plain && can_halve_cells(orbit)) {
    orbit.resolution.lattice.cells *= 2;
    RareGrowth fine = follow(orbit, population);
    if (!fine.log_growth) break;
    const double better = extrapolated(*plain, *fine.log_growth);
    plain = std::exchange(fine.log_growth, better);
    fine.error = std::abs(better - growth.log_growth.value_or(0));
    growth = std::move(fine);
    if (growth.error <= orbit.resolution.tolerance) break;
  }
  return growth;
}

Growth growth_of(const Problem& problem, const Settings& settings, int population,
                 const GrowthOptions& options) {
  const Orbit held = held_orbit(problem, settings, options.tolerance);
  if (options.lives_only) {
    if (auto lives = barren_lives(held, population))
      return {.sensitivities = {}, .life_histories = std::move(*lives)};
  }
  Estimate last = estimate(problem, settings, population, options, first_lattice(held));
  Eigen::Array3d numbers = last.numbers;
  Growth growth;
  while (breeds_between_pulses(held.description().populations[population]) &&
         can_halve_cells(last.orbit)) {
    Estimate fine = estimate(problem, settings, population, options,
                             with_finer_cells(last.orbit).resolution.lattice);
    Eigen::Array3d better = extrapolated(last.numbers, fine.numbers);
    if (std::isinf(fine.numbers[1])) better[1] = HUGE_VAL;
    growth.error =
        std::max({std::abs(better[0] - numbers[0]) * better[2],
                  std::abs((better[2] / numbers[2]) - 1), std::abs((better[1] / numbers[1]) - 1)});
    numbers = better;
    last = std::move(fine);
    if (growth.error <= options.tolerance) break;
  }
  growth.population = population;
  growth.rate = numbers[0];
  growth.lifetime_offspring = numbers[1];
  growth.generation_time = numbers[2];
  if (options.sensitivities) growth.sensitivities = sensitivities(last.orbit, population, options);
  growth.life_histories = life_histories_of(last.orbit, population, last.chain);
  return growth;
}

}  // namespace pspm::shooting
