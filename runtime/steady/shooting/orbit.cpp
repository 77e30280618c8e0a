#include "runtime/steady/shooting/orbit.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/frame.hpp"

namespace pspm::shooting {

double Resolution::step_tolerance() const {
  // Errors add up over the steps and along the chain; below the floor, rounding takes over.
  constexpr double share = 3e-3;
  constexpr double floor = 1e-13;
  return std::max(share * tolerance, floor);
}

Timetable Orbit::timetable() const {
  return make_timetable(Frame(problem.model, settings), periods(), resolution.lattice);
}

bool Orbit::has_chains() const { return std::ranges::any_of(chains, &Chain::is_present); }

Dual& Orbit::density(Member member) {
  return member.kind == Member::Kind::population ? chains[member.index].scale
                                                 : environment[member.index].value;
}

double& Orbit::unit(Member member) {
  return member.kind == Member::Kind::population ? chains[member.index].unit
                                                 : environment[member.index].unit;
}

std::vector<Member> Orbit::members() const {
  std::vector<Member> present;
  for (int i = 0; i < std::ssize(environment) && !problem.holds_environment; ++i) {
    if (description().environment[i].stays_zero && !environment[i].is_absent) {
      present.push_back({Member::Kind::variable, i});
    }
  }
  for (int p = 0; p < std::ssize(chains); ++p) {
    if (chains[p].is_present()) present.push_back({Member::Kind::population, p});
  }
  return present;
}

bool Orbit::is_cut(int population) const {
  constexpr double established = 1e-3;  // of the unit
  const Population& slots = description().populations[population];
  const Chain& chain = chains[population];
  return slots.cutoff && !breeds_between_pulses(slots) && !controls.homotopy &&
         chain.scale.value > (controls.free.empty() ? 0 : established * chain.unit);
}

double Orbit::cutoff(int population) const {
  const auto& slot = description().populations[population].cutoff;
  return slot && is_cut(population) ? Frame(problem.model, settings)[*slot] : 0;
}

Orbit empty_orbit(const Problem& problem, const Settings& settings) {
  Orbit orbit{problem, settings};
  const Frame frame(problem.model, settings);
  for (const EnvironmentState& state : orbit.description().environment) {
    const double value = frame[state.initial.value];
    orbit.environment.push_back({.value = {value}, .unit = value == 0 ? 1 : std::abs(value)});
  }
  orbit.chains.resize(orbit.description().populations.size());
  return orbit;
}

}  // namespace pspm::shooting
