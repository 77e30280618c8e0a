#include "runtime/steady/shooting/members.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/inflow.hpp"
#include "runtime/steady/shooting/lives.hpp"
#include "runtime/steady/shooting/residual.hpp"

namespace pspm::shooting {
namespace {

double variable_growth(const Orbit& orbit, int variable) {
  constexpr double wiped_out = -700;  // for a variable that a pulse sets to zero
  OrbitMap map(orbit);
  const double growth = rare_growth(map, orbit, variable);
  return std::isnan(growth) ? wiped_out : std::max(growth, wiped_out);
}

}  // namespace

double invasion_of(const Orbit& orbit, Member member) {
  if (member.kind == Member::Kind::variable) return variable_growth(orbit, member.index);
  const Lives lives(orbit, member.index);
  const double offspring = lives.lifetime_offspring();
  // Tracers do not see what their own numbers bring in through an inflow.
  if (orbit.description().populations[member.index].inflow_responds && offspring < 1) return NAN;
  return std::isfinite(offspring) ? offspring - 1 : lives.log_growth().value_or(1);
}

std::optional<Arrival> arrival_of(const Orbit& orbit, Member member,
                                  std::optional<Homotopy::Kind> kind) {
  Arrival arrival{orbit, {member, Homotopy::Kind::growth}};
  if (member.kind == Member::Kind::variable) {
    arrival.orbit.environment[member.index].is_absent = false;
    arrival.value = variable_growth(orbit, member.index);
    return arrival;
  }
  if (!kind && inflow_of(orbit, member.index) > 0) return first_newcomers(orbit, member.index);
  Lives lives(orbit, member.index);
  const double offspring = lives.lifetime_offspring();
  if (!(offspring > 0)) return std::nullopt;
  arrival.homotopy.kind =
      kind.value_or(std::isfinite(offspring) ? Homotopy::Kind::births : Homotopy::Kind::growth);
  double discount = 0;
  if (arrival.homotopy.kind == Homotopy::Kind::growth) {
    const std::optional<double> growth = lives.log_growth();
    if (!growth) return std::nullopt;
    discount = *growth;
  }
  arrival.value = arrival.homotopy.kind == Homotopy::Kind::growth ? discount : offspring - 1;
  Chain& chain = arrival.orbit.chains[member.index];
  const double unit = chain.unit;
  chain = lives.chain(discount);
  chain.normalise(orbit.problem.periods.multiple);
  chain.unit = unit;
  chain.births = {1};
  fit_chains(arrival.orbit, /*may_shorten=*/true);
  return arrival;
}

Orbit under_homotopy(Arrival arrival) {
  arrival.orbit.controls = {.homotopy = arrival.homotopy, .values = {{arrival.value}}};
  return std::move(arrival.orbit);
}

void remove(Orbit& orbit, Member member) {
  orbit.density(member) = {};
  if (member.kind == Member::Kind::variable) {
    orbit.environment[member.index].is_absent = true;
    orbit.environment[member.index].restarts.clear();
  } else {
    orbit.chains[member.index].classes.clear();
  }
  if (orbit.controls.homotopy && orbit.controls.homotopy->member == member) orbit.controls = {};
}

}  // namespace pspm::shooting
