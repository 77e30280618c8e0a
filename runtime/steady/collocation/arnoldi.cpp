#include "runtime/steady/collocation/arnoldi.hpp"

#include <algorithm>
#include <random>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/numerics/eigenvalues.hpp"
#include "runtime/steady/collocation/kinks.hpp"
#include "runtime/steady/collocation/mesh.hpp"

namespace pspm::collocation {
namespace {

using Eigen::VectorXd;

/// One shift finds the eigenvalues from this many times smaller than it to this many times larger.
constexpr double band_reach = 8;
constexpr int fewest_steps = 16;
constexpr int patient_steps = 90;
constexpr int most_steps = 400;

/// The eigenvalues that one shift is for, by their moduli.
struct Band {
  double shift = 0;
  double low = 0;
  double high = 0;
  double harmonics = 0;  ///< Of a generation, that it must resolve.
  int count = 0;         ///< Of decaying values that are wanted.
};

std::vector<Band> bands_of(const Region& region, const Goal& goal) {
  const int count = goal.signs_only ? 0 : goal.count;
  Band band{.shift = std::sqrt(region.slowest * region.fastest),
            .harmonics = region.fastest / region.slowest,
            .count = count};
  std::vector<Band> bands;
  // Seen from a large shift, a slow mode hardly stands out from the decay of the old.
  if (count > 0 && goal.slow_decay && band.shift > -2 * region.leftmost && region.leftmost < 0) {
    band.low = -1.5 * region.leftmost;
    bands.push_back({.shift = -region.leftmost / 8, .high = band.low, .count = count});
  }
  const double top = std::max(region.fastest, 2 * region.undelayed);
  while (band_reach * band.shift < top) {
    band.high = band_reach * band.shift;
    bands.push_back(band);
    band = {.shift = band_reach * band.high, .low = band.high};
  }
  band.high = top;
  bands.push_back(band);
  return bands;
}

/// A norm in which each point counts as much as what is still to come after it.
VectorXd weights(const System& system, const VectorXd& scales, const Region& region) {
  VectorXd result = scales.unaryExpr([](double scale) { return scale > 0 ? 1 / scale : 1; });
  for (int index = 0; index < std::ssize(system.lives()); ++index) {
    const System::Placed& placed = system.lives()[index];
    const Life& life = system.life(placed);
    const VectorXd ahead = importance(system, index);
    const Eigen::ArrayXd share =
        (life.durations().cwiseAbs() * region.slowest).array().min(1).max(1e-6);
    Eigen::MatrixXd::Map(&result[placed.values], life.values.rows(), life.points()) *=
        (ahead.array().max(1e-100).pow(0.95) * share.sqrt()).matrix().asDiagonal();
    int end = -1;
    for (int segment = 0; segment < std::ssize(placed.lengths); ++segment) {
      end += life.segments[segment].points();
      if (placed.lengths[segment] < 0) continue;
      result[placed.lengths[segment]] *= 1e-6 * std::max(ahead[end], 1e-100);
    }
  }
  return result;
}

/// How far right the eigenvalue behind an unconverged Ritz value may lie.
double rightmost(Complex value, double error, const Region& region, const Band& band) {
  const bool stands_alone =
      band.shift > region.fastest || std::abs(value.imag() - region.ringing) < region.ringing / 2;
  const bool is_in_reach =
      value.imag() < 1.5 * region.fastest && value.real() > region.leftmost / 2;
  if (error < (is_in_reach ? 0.3 : 1e-2) * region.slowest ||
      (stands_alone && error < 0.1 * value.imag())) {
    return value.real() + error;
  }
  // Beyond the harmonics resolved so far, Ritz values lie anywhere and say nothing.
  if (error >= region.slowest) return -HUGE_VAL;
  return value.real() + std::min(error, std::abs(value.real()) / 2);
}

/// The Ritz values of a space, as eigenvalues of the dynamics.
struct RitzValues {
  RitzValues(const Krylov& space, const Region& region, const Band& band, const Goal& goal) {
    for (const RitzValue& ritz : ritz_values(space)) {
      Complex value = band.shift + 1.0 / ritz.value;
      value.imag(std::abs(value.imag()));
      const double error = ritz.residual / std::norm(ritz.value);
      if (!(std::abs(value) < 1e4 * band.shift) || std::abs(value) < band.low ||
          value.real() + error < region.leftmost)
        continue;
      double allowed = goal.accuracy * size_of(value, region);
      // Near the axis the sign needs every digit, and far from it few.
      const double steepness = value.real() / std::abs(value);
      if (goal.signs_only) allowed = std::max(allowed, 1e-2 * steepness * value.real());
      if (error < allowed) {
        if (value.real() > region.leftmost) found.push_back(value);
      } else if (std::abs(value) < 1.5 * band.high) {
        note_unconverged(value, error, region, band, goal);
      }
    }
    sort_by_growth(found);
    // Above the frequencies that delays can sustain, a doubt is worth settling only for a verdict.
    if (!goal.signs_only || found.empty() || found[0].real() < 0)
      doubt = std::max(doubt, remote_doubt);
  }

  Values found;                     ///< Those that have converged.
  Values rough;                     ///< Those that have not, but are better than none.
  double doubt = -HUGE_VAL;         ///< How far right one that has not converged may lie.
  double remote_doubt = -HUGE_VAL;  ///< The same for those of a high frequency.

 private:
  static double size_of(Complex value, const Region& region) {
    return std::abs(value) + 0.1 * region.slowest;
  }

  void note_unconverged(Complex value, double error, const Region& region, const Band& band,
                        const Goal& goal) {
    const double size = size_of(value, region);
    // One just left of the axis stops the search once its sign is sure, so it must be listed.
    const double damped = value.real() < 0 ? std::max(-value.real() / 3, 1e-3 * size) : 0;
    const double usable = goal.signs_only ? damped : 1e-4 * size;
    if (error < usable && value.real() > region.leftmost) rough.push_back(value);
    // One that has all but converged is a true value, and must not drop out of a census.
    const bool is_true = goal.signs_only && error < 1e-2 * region.slowest;
    double& own = !is_true && value.imag() > 1.5 * region.fastest ? remote_doubt : doubt;
    if (is_true || value.imag() < std::max(1.5 * region.fastest, goal.highest)) {
      own = std::max(own, rightmost(value, error, region, band));
    }
    // Near the axis the real part is a test function, which needs more than its sign.
    if (is_true && std::abs(value.real()) < 1e-2 * std::abs(value) &&
        error > 1e-2 * std::abs(value.real()))
      doubt = std::max(doubt, error);
  }
};

/// Whether every Ritz value has either converged or lies surely to the left of those wanted.
/// `known` are from the lower bands.
bool is_enough(const RitzValues& ritz, Values known, const Region& region, const Band& band,
               int steps) {
  if (band.count == 0) return ritz.doubt <= 0;
  std::ranges::copy(ritz.found, std::back_inserter(known));
  sort_by_growth(known);
  const bool has_all = std::ssize(known) >= band.count;
  const double needed = std::min(0.0, has_all ? known[band.count - 1].real() : region.leftmost);
  const int patience = band.harmonics > 0 ? patient_steps + 12 * band.count : patient_steps / 2;
  if (steps <= patience) return has_all && ritz.doubt <= needed;
  // Near the decay of the oldest, Ritz values crowd and never settle.
  return ritz.doubt <= std::max(needed, std::isfinite(region.leftmost) ? region.leftmost / 2 : 0);
}

RitzValues search_band(System& system, const Jacobian& jacobian, const Region& region,
                       const Band& band, const Goal& goal, const Values& known) {
  LinearSolver solver(system, jacobian, band.shift);
  solver.constrain(Eigen::MatrixXd(system.unknowns().shared(), 0));
  const VectorXd norm = weights(system, solver.scales(), region);
  solver.measure_with(norm);
  const LinearMap map = [&](const VectorXd& x) {
    return solver.solve(system.mass(x), goal.accuracy / 10);
  };
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(0.5, 1.5);
  const VectorXd start = solver.scales().unaryExpr(
      [&](double scale) { return (scale > 0 ? scale : 1) * uniform(random); });
  Krylov space(norm, map(map(start)));
  for (int steps = fewest_steps + static_cast<int>(4 * band.harmonics) + 4 * band.count;;
       steps += steps / 3) {
    stop_if_asked();
    while (space.size() < steps && !space.is_closed()) space.extend(map);
    RitzValues ritz(space, region, band, goal);
    if (space.is_closed() || steps >= most_steps || is_enough(ritz, known, region, band, steps))
      return ritz;
  }
}

}  // namespace

void sort_by_growth(Values& values) {
  std::ranges::sort(values, std::greater{}, [](Complex value) { return value.real(); });
}

Dynamics::Dynamics(Frame& frame, const Community& community, const Question& question)
    : question_{.parameters = {},
                .absent = question.absent,
                .homotopy = {},
                .density = {},
                .host = question.host,
                .dynamic = true},
      community_(with_seams_pinned(frame, community, question)),
      system_(frame, community_, question_),
      jacobian_(system_) {}

Values Dynamics::without_lives() const {
  Values values;
  std::ranges::copy_if(environment_eigenvalues(system_, jacobian_, true),
                       std::back_inserter(values), [](Complex value) { return value.imag() >= 0; });
  return values;
}

Values Dynamics::search(const Region& region, const Goal& goal) {
  const std::vector<Band> bands = bands_of(region, goal);
  Values all;
  bool is_sure = true;
  for (const Band& band : bands) {
    RitzValues ritz = search_band(system_, jacobian_, region, band, goal, all);
    is_sure &= ritz.doubt <= 0;
    std::ranges::copy(ritz.rough, std::back_inserter(ritz.found));
    std::ranges::copy_if(ritz.found, std::back_inserter(all), [&](Complex value) {
      return std::abs(value) < band.high || &band == &bands.back();
    });
  }
  if (!is_sure && std::ranges::none_of(all, [](Complex value) { return value.real() > 0; })) {
    throw ComputationError(
        "the eigenvalues near the imaginary axis do not converge, so stability is not known");
  }
  sort_by_growth(all);
  return all;
}

}  // namespace pspm::collocation
