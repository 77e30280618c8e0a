#include "runtime/steady/shooting/multipliers.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/shooting/dominant.hpp"

namespace pspm::shooting {
namespace {

/// An unknown that a perturbation can change.
struct Freedom {
  Eigen::Index unknown;
  double weight;
  bool is_last = false;  ///< It belongs to the last class of a line, and that holds older ones.
  /// It is an amount that stands for the density of its class, whose log survival is then no
  /// freedom. That cannot be where a cut gap joins one node's amount to another's survival.
  bool is_density = false;
};

/// The largest of a node and its two neighbours.
double survival_around(const Chain& chain, int node, int newborns) {
  double survival = 0;
  for (const int c : {node - newborns, node, node + newborns}) {
    if (c < 0 || c >= std::ssize(chain.classes)) continue;
    survival = std::max(survival, chain.classes[c].survival());
  }
  return survival;
}

std::vector<Freedom> freedoms_of(const Jacobian& jacobian, int variant) {
  // Weights that fall with survival balance the matrix, which would else be far from normal.
  const double power = 0.5 + (0.07 * variant);
  constexpr double least_weight = 1e-8;
  const Orbit& orbit = jacobian.orbit();
  std::vector<Freedom> freedoms;
  Eigen::Index amount = 0;
  for (Eigen::Index i = jacobian.unknowns().controls(); i < jacobian.unknowns().size(); ++i) {
    const Slot& slot = jacobian.unknowns().slots()[i];
    if (!slot.is_of_class()) {
      if (slot.kind == Slot::Kind::variable || slot.kind == Slot::Kind::births) {
        freedoms.push_back({i, 2 * power});
      }
      continue;
    }
    if (slot.kind == Slot::Kind::amount) amount = i;
    const Population& population = orbit.description().populations[slot.owner];
    const Chain& chain = orbit.chains[slot.owner];
    const YearClass& own = chain.classes[slot.year_class];
    const bool has_cuts = breeds_between_pulses(population) && !population.jumps.empty();
    const auto newborns = static_cast<int>(population.newborns.size());
    double survival = own.survival();
    if (has_cuts && (slot.kind == Slot::Kind::amount || slot.kind == Slot::Kind::cut)) {
      survival = survival_around(chain, slot.year_class, newborns);
    }
    if (survival == 0 ||
        (slot.kind == Slot::Kind::state && population.trait && slot.state >= *population.trait) ||
        (slot.kind == Slot::Kind::log_survival && !has_cuts) ||
        (slot.kind == Slot::Kind::cut && !own.gap.is_fixed)) {
      continue;
    }
    const double weight =
        std::max(std::pow(survival, power), least_weight) / std::sqrt(chain.lines);
    // The other scales hold their class's remoteness, which is the scale of the log survival.
    const double slack = slot.kind == Slot::Kind::amount ? 1 : jacobian.scales()[amount + 1];
    freedoms.push_back({i, weight * slack, own.lumped > 0, i == amount && !has_cuts});
  }
  return freedoms;
}

/// Each restart moves as far as what arrives there. Every round makes one more of them right.
Eigen::VectorXd with_restarts(const Jacobian& jacobian, const LinearMap& product,
                              Eigen::VectorXd change) {
  const Unknowns& unknowns = jacobian.unknowns();
  if (!unknowns.has_restarts()) return change;
  const Eigen::Index count = unknowns.size() - unknowns.coordinates();
  for (std::size_t round = 0; round < jacobian.orbit().resolution.lattice.edges.size(); ++round) {
    change.tail(count) += product(change).tail(count);
  }
  return change;
}

/// The derivative of the period map, from that of the residuals.
LinearMap monodromy(const Jacobian& jacobian, const std::vector<Freedom>& freedoms) {
  return [&, product = jacobian.product()](const Eigen::VectorXd& perturbation) {
    const Unknowns& unknowns = jacobian.unknowns();
    const Eigen::VectorXd& scales = jacobian.scales();
    Eigen::VectorXd change = Eigen::VectorXd::Zero(unknowns.size());
    for (int f = 0; f < perturbation.size(); ++f)
      change[freedoms[f].unknown] = perturbation[f] / freedoms[f].weight;
    const Eigen::VectorXd excess = product(with_restarts(jacobian, product, change));
    Eigen::VectorXd image = perturbation;
    for (int f = 0; f < perturbation.size(); ++f) {
      const Eigen::Index i = freedoms[f].unknown;
      const Slot& slot = unknowns.slots()[i];
      const double size = slot.of(jacobian.orbit()).value / scales[i];
      double gain = excess[i - unknowns.controls()];
      if (is_ratio(jacobian.orbit(), slot)) gain *= size;
      if (freedoms[f].is_density) {
        gain += size * scales[i + 1] * excess[i + 1 - unknowns.controls()];
      }
      image[f] += freedoms[f].weight * gain;
    }
    return image;
  };
}

/// How a cycle's freedoms move as it starts a little later, at length 1. On a lattice the cycles
/// that start at other times differ slightly in their parameter, period and amplitude too.
Eigen::VectorXd flow_of(const Jacobian& jacobian, const std::vector<Freedom>& freedoms,
                        const MultiplierOptions& options) {
  const Unknowns& unknowns = jacobian.unknowns();
  const Eigen::Index controls = unknowns.controls();
  const Eigen::Index lasting = controls + 2;
  const Eigen::MatrixXd border = generic_vector(controls * lasting).reshaped(controls, lasting);
  // The solver only borrows the Jacobian.
  LinearSolver solver(JacobianPtr(JacobianPtr(), &jacobian), border, options.guide);
  const auto solve = [&](Eigen::Index equation) {
    const LinearSolution solution =
        solver.solve(Eigen::VectorXd::Unit(unknowns.size(), equation), options.accuracy);
    if (!solution.is_usable()) throw ComputationError("the flow along a cycle was not found");
    return solution.x;
  };
  Eigen::VectorXd change = solve(controls);  // The equation of the period is that of the phase.
  for (Eigen::Index i = 0; i < controls; ++i) {
    const Eigen::VectorXd tangent = solve(i);
    change -= tangent.head(lasting).dot(change.head(lasting)) /
              tangent.head(lasting).squaredNorm() * tangent;
  }
  Eigen::VectorXd flow(freedoms.size());
  for (int f = 0; f < flow.size(); ++f) {
    const Eigen::Index i = freedoms[f].unknown;
    flow[f] = change[i];
    if (freedoms[f].is_density) {
      const double size = unknowns.slots()[i].of(jacobian.orbit()).value / jacobian.scales()[i];
      flow[f] += size * jacobian.scales()[i + 1] * change[i + 1];
    }
    flow[f] *= freedoms[f].weight;
  }
  return flow.normalized();
}

LinearMap across(LinearMap map, Eigen::VectorXd flow) {
  return [map = std::move(map), flow = std::move(flow)](const Eigen::VectorXd& perturbation) {
    const Eigen::VectorXd image = map(perturbation - (flow.dot(perturbation) * flow));
    return Eigen::VectorXd(image - (flow.dot(image) * flow));
  };
}

}  // namespace

Multipliers multipliers(const Jacobian& jacobian, const MultiplierOptions& options) {
  constexpr double zero = 1e-7;  // Rounding splits a double zero by less.
  constexpr double rounding = 1e-13;
  // Of a mode, outside the last classes.
  const double confined = Jacobian::is_small(jacobian.unknowns()) ? 1e-8 : 1e-5;
  const std::vector<Freedom> freedoms = freedoms_of(jacobian, options.variant);
  LinearMap map = monodromy(jacobian, freedoms);
  if (jacobian.orbit().cycle) map = across(std::move(map), flow_of(jacobian, freedoms, options));
  const LeadingEigenpairs leading =
      dominant_eigenpairs(map, std::ssize(freedoms), options.count, options.accuracy);
  const double largest = leading.pairs.empty() ? 0 : std::abs(leading.pairs[0].value);
  // One outside the unit circle decides, even if there are more.
  if (!leading.converged && largest <= 1) {
    throw ComputationError("the multipliers outside the unit circle could not be counted");
  }
  Multipliers values;
  for (const Eigenpair& pair : leading.pairs) {
    double outside = 0;
    for (int f = 0; f < pair.shape.size(); ++f) {
      if (!freedoms[f].is_last) outside = std::max(outside, pair.shape[f]);
    }
    const double size = std::abs(pair.value);
    if (largest > 1 && size < rounding * largest) break;
    const bool is_artefact = size < zero || outside < confined * pair.shape.maxCoeff();
    if (!jacobian.orbit().has_chains() || size >= 1 || !is_artefact) values.push_back(pair.value);
  }
  return values;
}

double disagreement(const Jacobian& a, const Jacobian& b) {
  const std::vector<Freedom> freedoms = freedoms_of(a, 0);
  if (freedoms.empty()) return 0;
  const LinearMap map = monodromy(a, freedoms);
  const Eigen::VectorXd mode = map(map(generic_vector(std::ssize(freedoms)))).normalized();
  return (map(mode) - monodromy(b, freedoms)(mode)).norm();
}

Spectrum steady_multipliers(const Multipliers& coarse, const Multipliers& fine, int count) {
  constexpr double steady = 1e-3;
  constexpr double recognisable = 3e-2;
  const auto move_of = [&](std::complex<double> value) {
    double move = 1;
    for (const std::complex<double> other : coarse) {
      move = std::min(move, other == value ? 0 : std::abs(other - value) / std::abs(value));
    }
    return move;
  };
  // Artefacts are small. One above a steady value is only inexact, as kinks make it, and to leave
  // it out would show the state as more stable than it is.
  double trusted = 0.9;
  for (const std::complex<double> value : fine) {
    if (move_of(value) <= steady) trusted = std::min(trusted, std::abs(value));
  }
  Spectrum spectrum{.values = {}, .multipliers = true};
  for (const std::complex<double> value : fine) {
    const double size = std::abs(value);
    const double move = move_of(value);
    if (size < 1 && move > (size > trusted || value == fine[0] ? recognisable : steady)) continue;
    if (std::ssize(spectrum.values) < count) spectrum.error = std::max(spectrum.error, move);
    spectrum.values.push_back(value);
  }
  return spectrum;
}

}  // namespace pspm::shooting
