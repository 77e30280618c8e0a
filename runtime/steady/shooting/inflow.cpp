#include "runtime/steady/shooting/inflow.hpp"

#include <algorithm>

#include "runtime/model/errors.hpp"
#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/dynamics.hpp"
#include "runtime/steady/shooting/lives.hpp"
#include "runtime/steady/shooting/orbit_map.hpp"

namespace pspm::shooting {

Dual Dynamics::newcomers(int population, Dual inflow, double duration) {
  PopulationCensus& pop = census_->populations[population];
  pop.inflow = std::max(pop.inflow, inflow.value * duration);
  // `growth` leaves the inflow out.
  if (pop.residents == 0 || pop.scale.value == 0 || census_->holds_environment) return {};
  return inflow / pop.scale;
}

void Dynamics::add_inflow(int population, const PopulationPulse& pulse, const Stop& stop) {
  PopulationCensus& pop = census_->populations[population];
  if (const auto fault = illegal_inflow(evaluator_->frame(), pulse); fault && checks_values_)
    throw ComputationError(*fault);
  count_inflow(
      pulse, [&](Scalar scalar) { return (*evaluator_)[scalar]; },
      [&](int kind, Dual inflow) {
        const Dual amount = pop.fertility * newcomers(population, inflow, 1);
        if (pop.residents == 0) return;
        const auto line = (stop.occasions[population] * pulse.inflows.size()) + kind;
        pop.cohorts[line].record.amount += amount;
      });
}

double inflow_of(const Orbit& orbit, int population) {
  if (!orbit.description().populations[population].inflow) return 0;
  OrbitMap map(orbit);
  Census census = map.census(orbit);
  // Nothing moves with the inflow of those who are absent, so no step would look for its season.
  constexpr int least_steps = 64;
  map.run(census, {.tolerance = orbit.resolution.step_tolerance(), .least_steps = least_steps});
  return census.populations[population].inflow;
}

std::optional<Arrival> first_newcomers(const Orbit& orbit, int population) {
  constexpr double enough_births = 5;
  constexpr double lessening = 20;
  constexpr int most_tries = 10;
  Arrival arrival{orbit, {{Member::Kind::population, population}, Homotopy::Kind::births}};
  arrival.orbit.controls = {};
  Chain& chain = arrival.orbit.chains[population];
  chain = Lives(orbit, population).chain(0);
  chain.births = {1};
  chain.scale = {inflow_of(orbit, population)};
  OrbitMap map(arrival.orbit);
  for (int round = 0; round < most_tries; ++round) {
    chain.unit = chain.scale.value /= lessening;
    const Chain image = map.image(arrival.orbit).chains[population];
    const double born = image.born(orbit.problem.periods.multiple).value;
    if (!(born > enough_births)) continue;
    for (int at = 0; at < std::ssize(chain.classes); ++at)
      chain.classes[at].amount = {image.at(0, at % chain.lines).amount.value / born};
    arrival.value = born - 1;
    fit_chains(arrival.orbit, /*may_shorten=*/true);
    return arrival;
  }
  return std::nullopt;
}

double residents_offspring(const Orbit& orbit, int population) {
  const Population& own = orbit.description().populations[population];
  const double offspring = own.inflow ? Lives(orbit, population).lifetime_offspring() : 1;
  if (offspring > 0) return offspring;
  throw ComputationError(own.label.place.text() + ": '" + own.label.name +
                         "' has no offspring of its own, so no trait of it is selected");
}

}  // namespace pspm::shooting
