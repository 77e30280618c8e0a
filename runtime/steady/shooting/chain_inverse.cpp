#include "runtime/steady/shooting/chain_inverse.hpp"

#include <algorithm>

namespace pspm::shooting {
namespace {

/// Follows a copy of each class that has no weight, and a tangent in one state.
void measure(OrbitMap& map, const Orbit& orbit, int population, int state, Eigen::MatrixXd& into) {
  constexpr double rough = 1e-4;
  const Chain& chain = orbit.chains[population];
  Census census = map.census(orbit, true);
  PopulationCensus& pop = census.populations[population];
  const Eigen::Index states = into.rows() - 1;
  for (int c = 0; c < std::ssize(chain.classes); ++c) {
    YearClass copy = chain.classes[c];
    copy.gap = {};
    copy.states[0] = {map.age_of(population, c / chain.lines, c % chain.lines)};
    copy.states[state].tangent = 1;
    BirthCohort& tracer = pop.cohorts[pop.add(c % chain.lines, copy)];
    tracer.is_node = map.timetable().birth(population, tracer.line).is_node;
  }
  map.run(census, {.tolerance = rough});
  for (int c = 0; c < std::ssize(chain.classes); ++c) {
    const YearClass end = census.year_class(population, pop.residents + c);
    auto column = into.col((c * states) + state - 1);
    column[0] = end.log_survival.tangent;
    for (int s = 1; s <= states; ++s) column[s] = end.states[s].tangent;
    if (!column.allFinite()) column.setZero();
  }
}

}  // namespace

Sensitivities own_sensitivities(const Orbit& orbit) {
  constexpr int short_chain = 5;
  Sensitivities all(orbit.chains.size());
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const Chain& chain = orbit.chains[p];
    const Eigen::Index states = std::ssize(orbit.description().populations[p].states) - 1;
    if (chain.length() <= short_chain || states == 0) continue;
    OrbitMap map(orbit);
    map.stop_looking_closely();
    all[p].resize(states + 1, states * std::ssize(chain.classes));
    for (int s = 1; s <= states; ++s) measure(map, orbit, p, s, all[p]);
  }
  return all;
}

Eigen::VectorXd solve_chains(const Jacobian& jacobian, const Sensitivities& sensitivities,
                             const Eigen::VectorXd& right) {
  constexpr double most_lumped = 1 - 1e-9;
  const Unknowns& unknowns = jacobian.unknowns();
  Eigen::VectorXd change = -right.cwiseProduct(jacobian.scales());
  Eigen::VectorXd handed;
  for (Eigen::Index i = unknowns.coordinates(); i < unknowns.size(); ++i) {
    const Slot& slot = unknowns.slots()[i];
    if (slot.kind != Slot::Kind::amount) continue;
    const Chain& chain = jacobian.orbit().chains[slot.owner];
    if (slot.year_class < chain.lines) continue;
    const YearClass& own = chain.classes[slot.year_class];
    const Eigen::Index width = unknowns.width(slot.owner);
    const Eigen::Index states = std::ssize(own.states) - 1;
    const Eigen::MatrixXd& known = sensitivities[slot.owner];
    const auto younger = change.segment(i - (width * chain.lines), width);
    handed = younger;
    if (own.is_dead) {
      handed.segment(1, states + 1).setZero();
    } else if (known.size() > 0) {
      handed.segment(1, states + 1) =
          known.middleCols((slot.year_class - chain.lines) * states, states)
              .lazyProduct(younger.segment(2, states));
      handed[1] += younger[1];
    }
    if (width > states + 2 && !own.gap.is_fixed) handed[width - 1] = 0;
    const double lumped = std::min(own.lumped, most_lumped);
    change.segment(i, width) += (1 - lumped) * handed;
    // The last class hands on to itself too.
    for (Eigen::Index k = 0; k < states + 2 && lumped > 0; ++k) {
      const bool is_known = k >= 2 && known.size() > 0;
      const double kept = is_known ? known(k - 1, (slot.year_class * states) + k - 2) : 1;
      change[i + k] /= 1 - (lumped * std::min(kept, 1.0));
    }
  }
  return change.cwiseQuotient(jacobian.scales());
}

}  // namespace pspm::shooting
