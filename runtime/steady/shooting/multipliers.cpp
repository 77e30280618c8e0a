#include "runtime/steady/shooting/multipliers.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/numerics/eigenvalues.hpp"

namespace pspm::shooting {
namespace {

/// An unknown that a perturbation can change. A class's amount stands for its density, so that its
/// log survival is not one.
struct Freedom {
  Eigen::Index unknown;
  double weight;
  bool is_last;  ///< It belongs to the last class of a line, and that holds older ones.
};

std::vector<Freedom> freedoms_of(const Jacobian& jacobian, int variant) {
  // Weights that fall with survival balance the matrix, which would else be far from normal.
  const double power = 0.5 + (0.07 * variant);
  constexpr double least_weight = 1e-8;
  const Orbit& orbit = jacobian.orbit();
  std::vector<Freedom> freedoms;
  Eigen::Index amount = 0;
  for (Eigen::Index i = jacobian.unknowns().controls(); i < jacobian.unknowns().size(); ++i) {
    const Slot& slot = jacobian.unknowns().slots()[i];
    if (slot.kind == Slot::Kind::scale || slot.kind == Slot::Kind::log_survival) continue;
    if (slot.kind == Slot::Kind::variable || slot.kind == Slot::Kind::births) {
      freedoms.push_back({i, 2 * power, false});
      continue;
    }
    if (slot.kind == Slot::Kind::amount) amount = i;
    const YearClass& year_class = orbit.chains[slot.owner].classes[slot.year_class];
    const bool is_trait = slot.kind == Slot::Kind::state &&
                          orbit.description().populations[slot.owner].trait == slot.state;
    if (year_class.is_dead || is_trait) continue;
    const double weight = std::max(std::pow(year_class.survival(), power), least_weight);
    // A state's scale holds its class's remoteness, which is the scale of the log survival.
    const double slack = slot.kind == Slot::Kind::state ? jacobian.scales()[amount + 1] : 1;
    freedoms.push_back({i, weight * slack, year_class.lumped > 0});
  }
  return freedoms;
}

/// The derivative of the period map, from that of the residuals.
LinearMap monodromy(const Jacobian& jacobian, const std::vector<Freedom>& freedoms) {
  return [&, product = jacobian.product()](const Eigen::VectorXd& perturbation) {
    const Unknowns& unknowns = jacobian.unknowns();
    const Eigen::VectorXd& scales = jacobian.scales();
    Eigen::VectorXd change = Eigen::VectorXd::Zero(unknowns.size());
    for (int f = 0; f < perturbation.size(); ++f)
      change[freedoms[f].unknown] = perturbation[f] / freedoms[f].weight;
    const Eigen::VectorXd excess = product(change);
    Eigen::VectorXd image = perturbation;
    for (int f = 0; f < perturbation.size(); ++f) {
      const Eigen::Index i = freedoms[f].unknown;
      const Slot& slot = unknowns.slots()[i];
      const double size = slot.of(jacobian.orbit()).value / scales[i];
      double gain = excess[i - unknowns.controls()];
      if (is_ratio(jacobian.orbit(), slot)) gain *= size;
      if (slot.kind == Slot::Kind::amount) {
        gain += size * scales[i + 1] * excess[i + 1 - unknowns.controls()];
      }
      image[f] += freedoms[f].weight * gain;
    }
    return image;
  };
}

}  // namespace

std::vector<std::complex<double>> multipliers(const Jacobian& jacobian, int count, int variant) {
  constexpr double zero = 1e-7;      // Rounding splits a double zero by less.
  constexpr double confined = 1e-8;  // of a mode, outside the last classes
  const std::vector<Freedom> freedoms = freedoms_of(jacobian, variant);
  const bool has_chains = std::ranges::any_of(jacobian.orbit().chains, &Chain::is_present);
  std::vector<std::complex<double>> values;
  const LeadingEigenpairs leading =
      leading_eigenpairs(monodromy(jacobian, freedoms), std::ssize(freedoms), count);
  // Those that are all outside the unit circle decide, even if there are more.
  if (!leading.converged && leading.pairs.empty())
    throw ComputationError("the multipliers did not converge");
  for (const Eigenpair& pair : leading.pairs) {
    double outside = 0;
    for (int f = 0; f < pair.shape.size(); ++f) {
      if (!freedoms[f].is_last) outside = std::max(outside, pair.shape[f]);
    }
    const double size = std::abs(pair.value);
    const bool is_artefact = size < zero || outside < confined * pair.shape.maxCoeff();
    if (!has_chains || size >= 1 || !is_artefact) values.push_back(pair.value);
  }
  return values;
}

Spectrum steady_multipliers(const std::vector<std::complex<double>>& coarse,
                            const std::vector<std::complex<double>>& fine, int count) {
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
    if (size < 1 && move > (size > trusted ? recognisable : steady)) continue;
    if (std::ssize(spectrum.values) < count) spectrum.error = std::max(spectrum.error, move);
    spectrum.values.push_back(value);
  }
  return spectrum;
}

}  // namespace pspm::shooting
