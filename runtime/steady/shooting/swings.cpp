#include "runtime/steady/shooting/swings.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/orbit_map.hpp"

namespace pspm::shooting {
namespace {

/// A density that is on its way through zero cannot start again from values of its own.
bool may_restart(const Orbit& orbit, std::size_t index) {
  constexpr double vanishing = 0.05;
  const Variable& variable = orbit.environment[index];
  return !variable.is_absent && (!orbit.description().environment[index].stays_zero ||
                                 variable.swing.size > vanishing * variable.swing.record);
}

}  // namespace

void measure_swings(Orbit& orbit) {
  if (orbit.environment.empty()) return;
  OrbitMap map(orbit);
  if (!orbit.resolution.has_narrow_features) map.stop_looking_closely();
  Census census = map.census(orbit);
  Eigen::ArrayXd least = census.values.col(0).head(census.variables);
  Eigen::ArrayXd greatest = least;
  const auto note = [&](double /*time*/) {
    least = least.min(census.values.col(0).head(census.variables));
    greatest = greatest.max(census.values.col(0).head(census.variables));
  };
  map.run(census, {.tolerance = orbit.resolution.step_tolerance(), .observer = note});
  for (int i = 0; i < census.variables; ++i) {
    Variable& variable = orbit.environment[i];
    const double size = std::max(-least[i], greatest[i]);
    if (size == 0) continue;
    variable.swing = {size, std::max(size, variable.swing.record), least[i] * greatest[i] <= 0};
    const bool is_density = orbit.description().environment[i].stays_zero;
    variable.unit =
        is_density ? variable.swing.record * std::abs(variable.value.value) / size : size;
    if (!may_restart(orbit, i)) variable.restarts.clear();
  }
}

Orbit with_more_restarts(const Orbit& orbit) {
  Orbit fine = orbit;
  const std::size_t pieces = 2 * (orbit.resolution.lattice.edges.size() + 1);
  fine.resolution.lattice.edges.clear();
  for (std::size_t k = 1; k < pieces; ++k) {
    fine.resolution.lattice.edges.push_back(static_cast<double>(k) / static_cast<double>(pieces));
  }
  for (std::size_t i = 0; i < fine.environment.size(); ++i) {
    if (!may_restart(orbit, i)) continue;
    const Values& known = orbit.environment[i].restarts;
    fine.environment[i].restarts.assign(pieces - 1, {NAN});
    for (std::size_t k = 0; k < known.size(); ++k) {
      fine.environment[i].restarts[(2 * k) + 1] = known[k];
    }
  }
  const Orbit image = OrbitMap(fine).image(fine);
  for (std::size_t i = 0; i < fine.environment.size(); ++i) {
    fine.environment[i].restarts = image.environment[i].restarts;
  }
  return fine;
}

}  // namespace pspm::shooting
