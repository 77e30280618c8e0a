#include "runtime/steady/shooting/cycle.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/frame.hpp"
#include "runtime/steady/shooting/flat_orbit.hpp"
#include "runtime/steady/shooting/lattice.hpp"
#include "runtime/steady/shooting/periodic_state.hpp"
#include "runtime/steady/shooting/refinement.hpp"
#include "runtime/steady/shooting/swings.hpp"

namespace pspm::shooting {
namespace {

/// The oscillation that neither grows nor dies out, as a change of the orbit's unknowns. After one
/// period it is back, so with the period held the Jacobian all but loses it: inverse iteration.
Eigen::VectorXd neutral_mode(const Orbit& flat) {
  constexpr int iterations = 3;
  constexpr double accuracy = 1e-3;
  Orbit held = flat;
  held.problem.periods = flat.periods();
  held.cycle.reset();
  const auto jacobian = std::make_shared<const Jacobian>(std::move(held), 1e-2);
  LinearSolver solver(jacobian, Eigen::MatrixXd(0, 0), nullptr);
  Eigen::VectorXd mode = generic_vector(jacobian->unknowns().size());
  for (int i = 0; i < iterations; ++i) mode = solver.solve(mode, accuracy).x.normalized();
  Eigen::VectorXd change = Eigen::VectorXd::Zero(mode.size() + 2);
  change.tail(mode.size()) = mode.cwiseProduct(jacobian->scales());
  return change;
}

/// The first harmonic of one signal in a mode.
std::complex<double> harmonic_of(Orbit orbit, const Eigen::VectorXd& mode, Member signal) {
  orbit.cycle.value().signal = signal;
  Unknowns(orbit).seed(orbit, mode);
  const double tolerance = orbit.resolution.step_tolerance();
  const Cycle after =
      OrbitMap(orbit).image_with_tangents(orbit, {.tolerance = tolerance}).cycle.value();
  return {after.amplitude.tangent, after.period.tangent / orbit.cycle.value().period.value};
}

/// Adds so much of the neutral mode that the signal which swings most does so by `swing`.
void excite(Orbit& orbit, double swing) {
  constexpr double near_zero = 1e-2;  // of a variable's unit
  const Eigen::VectorXd mode = neutral_mode(orbit);
  Cycle chosen = orbit.cycle.value();
  double most = 0;
  const auto consider = [&](Member signal, double size) {
    const std::complex<double> harmonic = harmonic_of(orbit, mode, signal);
    if (!(std::abs(harmonic) / size > most)) return;
    most = std::abs(harmonic) / size;
    chosen.signal = signal;
    chosen.phase = std::arg(harmonic);
    chosen.amplitude = {swing * size};
  };
  for (int i = 0; i < std::ssize(orbit.environment); ++i) {
    const Variable& variable = orbit.environment[i];
    if (variable.is_absent) continue;
    consider({Member::Kind::variable, i},
             std::max(std::abs(variable.value.value), near_zero * variable.unit));
  }
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (orbit.chains[p].is_present()) consider({Member::Kind::population, p}, 1);
  }
  if (most == 0) throw ComputationError("nothing oscillates");
  Unknowns(orbit).move(orbit, swing / most * mode);
  chosen.unit = 4 * chosen.amplitude.value;
  orbit.cycle = chosen;
}

/// The largest second difference of the births from node to node, as a share of their peak.
double roughness_of(const Chain& chain, int newborns) {
  double peak = 0;
  double most = 0;
  // The first and the last node have half a hat.
  for (int line = 2 * newborns; line + (2 * newborns) < chain.lines; ++line) {
    const auto amount = [&](int nodes) {
      return chain.at(0, line + (nodes * newborns)).amount.value;
    };
    peak = std::max(peak, amount(0));
    most = std::max(most, std::abs(amount(-1) - (2 * amount(0)) + amount(1)));
  }
  return most / peak;
}

}  // namespace

SteadyStatePtr small_cycle(const SteadyState& equilibrium, const CycleStart& start) {
  // Without nodes accuracy is cheap, and a small cycle needs it.
  const bool is_cheap = !has_nodes(equilibrium.model()->description());
  const double tolerance = std::min(start.tolerance, is_cheap ? 1e-6 : 1e-3);
  try {
    Orbit orbit = flat_orbit(equilibrium, 2 * std::numbers::pi / start.frequency, tolerance);
    if (is_cheap) orbit.cycle.value().signal = {Member::Kind::variable, 0};
    excite(orbit, start.swing);
    measure_swings(orbit);
    const Frame frame(orbit.problem.model, orbit.settings);
    const double value = frame[orbit.description().parameters[start.parameter].value];
    orbit.settings.set_parameter(start.parameter, value);
    orbit.controls = {
        .free = {start.parameter}, .values = {{value}}, .least_scales = {start.least_scale}};
    const Eigen::MatrixXd normals =
        Eigen::VectorXd::Unit(Unknowns(orbit).coordinates(), amplitude_coordinate);
    return PeriodicState::from(correct(std::move(orbit), normals, Guess::rough));
  } catch (const ComputationError&) {
    return nullptr;
  }
}

bool is_too_coarse(const SteadyState& cycle) {
  constexpr double rough = 0.3;
  constexpr double stretched = 1.5;
  constexpr double sensitive = 300;
  const auto& own = dynamic_cast<const PeriodicState&>(cycle);
  const Orbit& orbit = own.orbit();
  if (!has_nodes(orbit.description())) return own.sensitivity() > sensitive;
  const Cycle& shape = orbit.cycle.value();
  bool is_coarse =
      shape.period.value / orbit.resolution.lattice.cells > stretched * shape.longest_gap;
  for (std::size_t p = 0; p < orbit.chains.size(); ++p) {
    if (!orbit.chains[p].is_present()) continue;
    const auto newborns = static_cast<int>(orbit.description().populations[p].newborns.size());
    is_coarse = is_coarse || roughness_of(orbit.chains[p], newborns) > rough;
  }
  return is_coarse;
}

SteadyStatePtr finer_cycle(const SteadyState& cycle) {
  constexpr std::size_t most_unknowns = 200;
  constexpr double effort = 1.0 / 16;  // which leaves room for two more lattices
  const auto& own = dynamic_cast<const PeriodicState&>(cycle);
  const Orbit& orbit = own.orbit();
  if (has_nodes(orbit.description())) {
    if (!can_halve_cells(orbit, effort)) return nullptr;
    return PeriodicState::from(finer(own.point(), own.normals()));
  }
  const std::size_t pieces = 2 * (orbit.resolution.lattice.edges.size() + 1);
  if (pieces * orbit.environment.size() > most_unknowns) return nullptr;
  try {
    return PeriodicState::from(correct(with_more_restarts(orbit), own.normals(), Guess::close));
  } catch (const ComputationError&) {
    return nullptr;
  }
}

std::vector<State> pieces_of(const SteadyState& state) {
  const auto* own = dynamic_cast<const PeriodicState*>(&state);
  if (own == nullptr || !Unknowns(own->orbit()).has_restarts()) return {};
  OrbitMap map(own->orbit());
  Census census = map.census(own->orbit());
  State piece{0, state.environment(), {}};
  piece.populations.resize(census.populations.size());
  std::vector<State> pieces{piece};
  std::vector<double> times;
  for (const Stop& stop : map.timetable().stops) times.push_back(stop.time);
  const auto note = [&](double time) {
    if (!std::ranges::binary_search(times, time)) return;
    if (pieces.back().time < time) pieces.push_back(piece);
    pieces.back().time = time;
    std::copy_n(census.values.data(), census.variables, pieces.back().environment.begin());
  };
  map.run(census, {.tolerance = own->orbit().resolution.step_tolerance(), .observer = note});
  pieces.back().environment = piece.environment;
  return pieces;
}

}  // namespace pspm::shooting
