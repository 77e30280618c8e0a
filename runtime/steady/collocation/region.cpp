#include "runtime/steady/collocation/region.hpp"

#include <Eigen/QR>
#include <algorithm>
#include <numbers>
#include <utility>

#include "runtime/numerics/eigenvalues.hpp"
#include "runtime/steady/collocation/linear.hpp"

namespace pspm::collocation {
namespace {

using Eigen::VectorXd;

/// Births at one age have no highest frequency; they are followed to this many harmonics.
constexpr double most_harmonics = 40;
/// A strong loop through a threshold makes the first harmonics unstable before any later ones.
constexpr double detour_harmonics = 5;

/// The variation of a sum's integrand over life, against the sum: its transform is below this
/// over the frequency.
double roughness(const System& system, const System::Integral& integral) {
  const System::Placed& placed = system.lives()[integral.life];
  const VectorXd terms = system.terms(integral);
  const double total = terms.cwiseAbs().sum();
  if (!(total > 0)) return 0;
  if (integral.when >= 0) return HUGE_VAL;
  double variation = 0;
  double last = 0;
  for (Eigen::Index point = 0; point < terms.size(); ++point) {
    if (!(placed.time[point] > 0)) continue;
    const double density = terms[point] / placed.time[point] * placed.survival[point];
    variation += std::abs(density - std::exchange(last, density));
  }
  return (variation + std::abs(last)) / total;
}

/// The mean age at which an integral's terms arise; 0 if it has none.
double mean_age(const System& system, const System::Integral& integral) {
  const VectorXd terms = system.terms(integral).cwiseAbs();
  const double age = terms.dot(system.life(system.lives()[integral.life]).ages());
  return age > 0 ? age / terms.sum() : 0;
}

/// How strongly the shared unknowns act on a lifetime's offspring, as elasticities.
struct Gains {
  Gains(System& system, const Jacobian& jacobian)
      : direct(VectorXd::Zero(system.unknowns().shared())) {
    const Unknowns& unknowns = system.unknowns();
    const LinearSolver solver(system, jacobian);
    Eigen::MatrixXd effects = solver.reduced();
    for (const System::Placed& placed : system.lives()) {
      for (const int length : placed.lengths) {
        const int at = length - unknowns.local;
        if (at < 0 || effects(at, at) == 0) continue;
        effects -= (effects.col(at) * effects.row(at) / effects(at, at)).eval();
      }
    }
    const Eigen::RowVectorXd scales = solver.shared_scales();
    for (const System::Placed& placed : system.lives()) {
      const int row = unknowns.residents[placed.resident].shares + placed.newborn - unknowns.local;
      direct =
          direct.cwiseMax(solver.reduced().row(row).cwiseProduct(scales).cwiseAbs().transpose());
      indirect = std::max(indirect, effects.row(row).cwiseProduct(scales).cwiseAbs().maxCoeff());
    }
  }

  VectorXd direct;      ///< Of each, with the breakpoints held.
  double indirect = 1;  ///< The largest when they move.
};

}  // namespace

Eigen::VectorXcd environment_eigenvalues(const System& system, const Jacobian& jacobian,
                                         bool slides) {
  const Unknowns& unknowns = system.unknowns();
  std::vector<int> rows;
  for (std::size_t i = 0; i < unknowns.environment.size(); ++i) {
    const int index = unknowns.environment[i];
    if (index >= 0 && system.frame().description().environment[i].has_rate)
      rows.push_back(index - unknowns.local);
  }
  std::vector<int> sides;
  for (const int side : unknowns.sides) {
    if (slides && side >= 0) sides.push_back(side - unknowns.local);
  }
  const VectorXd scales = system.scales().tail(unknowns.shared()).unaryExpr([](double scale) {
    return scale > 0 ? scale : 1;
  });
  const Eigen::MatrixXd all = scales.cwiseInverse().asDiagonal() *
                              jacobian.columns.bottomRows(unknowns.shared()) * scales.asDiagonal();
  const Eigen::MatrixXd rates = all(rows, rows);
  if (sides.empty()) return eigenvalues(rates);
  // The mixtures take out whatever would move a distance, and the motion stays on the thresholds.
  const Eigen::MatrixXd pushes = all(rows, sides);
  const Eigen::MatrixXd normals = all(sides, rows);
  const Eigen::Index free = rates.rows() - normals.rows();
  if (free <= 0) return {};
  const Eigen::MatrixXd along =
      Eigen::MatrixXd(normals.transpose().householderQr().householderQ()).rightCols(free);
  const Eigen::MatrixXd mixtures = (normals * pushes).householderQr().solve(normals * rates);
  return eigenvalues(along.transpose() * (rates - pushes * mixtures) * along);
}

Region region_of(System& system, const Jacobian& jacobian) {
  Region region;
  const Unknowns& unknowns = system.unknowns();
  for (const System::Placed& placed : system.lives()) {
    if (!system.life(placed).segments.back().whens.empty()) continue;
    region.leftmost =
        std::max(region.leftmost, essential_margin * placed.rates.bottomRightCorner<1, 1>()(0));
  }
  const Gains gains(system, jacobian);
  double by_detour = 0;
  for (const System::Integral& integral : system.integrals()) {
    double gain = gains.direct[integral.row - unknowns.local];
    if (integral.per_capita) {
      const int births = unknowns.residents[system.lives()[integral.life].resident].births;
      gain = 1 + gains.direct[births - unknowns.local];
      if (const double age = mean_age(system, integral); age > 0) {
        region.slowest = std::min(region.slowest, 2 * std::numbers::pi / age);
      }
    }
    const double frequency = roughness(system, integral);
    if (gain > 0) region.fastest = std::max(region.fastest, gain * frequency);
    // A loop through the environment and a threshold integrates three times.
    by_detour = std::max(by_detour, std::cbrt(gains.indirect) * frequency);
  }
  if (!std::isfinite(region.slowest)) region.slowest = 1 / system.lives()[0].time.sum();
  region.fastest = std::max(region.fastest, std::min(by_detour, detour_harmonics * region.slowest));
  region.fastest =
      std::clamp(region.fastest, 1.5 * region.slowest, most_harmonics * region.slowest);
  region.undelayed = std::isfinite(by_detour) ? by_detour : 0;
  for (const std::complex<double> value : environment_eigenvalues(system, jacobian)) {
    region.undelayed = std::max({region.undelayed, value.imag(), value.real()});
    region.ringing = std::max(region.ringing, value.imag());
  }
  return region;
}

}  // namespace pspm::collocation
