#include "runtime/steady/shooting/refinement.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/members.hpp"
#include "runtime/steady/shooting/outputs.hpp"

namespace pspm::shooting {
namespace {

/// The numbers that must hold still.
std::vector<double> results_of(const Orbit& orbit) {
  // At a branch point a density is zero but for the error, so it has no relative accuracy.
  constexpr double vanished = 1e-5;  // of a member's unit
  Orbit bare = orbit;
  for (const Member member : orbit.members()) {
    const bool is_gone = std::abs(bare.density(member).value) < vanished * bare.unit(member);
    if (is_gone && !orbit.free.empty()) bare.density(member) = {};
  }
  std::vector<double> results = columns_of(bare);
  for (std::size_t i = 0; i < orbit.controls.size(); ++i) {
    results.push_back(std::abs(orbit.controls[i].value) +
                      (orbit.homotopy ? 1 : orbit.least_scale(i)));
  }
  // The cells serve an absent population too.
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (!orbit.chains[p].is_present() &&
        breeds_between_pulses(orbit.description().populations[p])) {
      const double invasion = invasion_of(orbit, {Member::Kind::population, p});
      if (std::abs(invasion) < 0.1) results.push_back(1 + invasion);
    }
  }
  return results;
}

/// A coarser point's Jacobian, if it is worth keeping and has the orbit's shape.
JacobianPtr guide_for(const Orbit& orbit, const FixedPoint& coarser) {
  const JacobianPtr& old = coarser.jacobian ? coarser.jacobian : coarser.guide;
  return old && old->is_dear() && old->unknowns().size() == Unknowns(orbit).size() ? old : nullptr;
}

double largest_move(const std::vector<double>& before, const std::vector<double>& after) {
  double most = 0;
  for (std::size_t i = 0; i < std::min(before.size(), after.size()); ++i) {
    const double size = std::max(std::abs(before[i]), std::abs(after[i]));
    most = std::max(most, std::abs(after[i] - before[i]) / size);  // It passes over NaN.
  }
  return most;
}

}  // namespace

bool can_halve_cells(const Orbit& orbit) {
  if (std::ranges::none_of(orbit.description().populations, breeds_between_pulses)) return false;
  const auto segments =
      static_cast<int>(OrbitMap(orbit).timetable().stops.size()) / (orbit.cells + 2);
  return 2 * orbit.cells * segments <= max_cells &&
         std::ranges::all_of(orbit.chains, [](const Chain& chain) {
           return 2 * std::ssize(chain.classes) <= max_classes / 2;
         });
}

std::optional<FixedPoint> finer(const FixedPoint& point, const Eigen::MatrixXd& normals,
                                bool halve_cells) {
  const Orbit& orbit = point.orbit;
  constexpr double gain = 16;
  constexpr int more_years = 2;
  Orbit fine = halve_cells ? with_finer_cells(orbit) : orbit;
  if (!halve_cells) fine.tolerance /= gain;
  lengthen_chains(fine, more_years);
  JacobianPtr nearby = guide_for(fine, point);
  return correct(std::move(fine), normals, Guess::rough, std::move(nearby), /*may_shorten=*/false);
}

Refinement refine(const FixedPoint& from, const Eigen::MatrixXd& normals, double tolerance) {
  const Orbit& orbit = from.orbit;
  constexpr int max_tightenings = 2;
  constexpr double coarsest = 1e-4;
  Orbit start = orbit;
  start.tolerance = std::min(tolerance, coarsest);
  std::optional<FixedPoint> point =
      correct(std::move(start), normals, Guess::rough, guide_for(orbit, from));
  if (!point) return {{orbit, nullptr}, HUGE_VAL};
  const bool has_cells =
      std::ranges::any_of(orbit.description().populations, breeds_between_pulses);
  std::vector<double> results = results_of(point->orbit);
  if (has_cells && !can_halve_cells(point->orbit))
    return {*point, std::max(orbit.cell_error, lumping_error(point->orbit))};
  for (int round = 0;; ++round) {
    std::optional<FixedPoint> next = finer(*point, normals, has_cells);
    if (!next) return {*point, HUGE_VAL};
    std::vector<double> next_results = results_of(next->orbit);
    const double move = largest_move(results, next_results);
    // At second order, the finer of two is off by a third of the move.
    if (has_cells && move <= 2 * tolerance) {
      next->orbit.cell_error = move / 2;
      return {*next, move / 2};
    }
    if (move <= tolerance) return {*point, move};
    point = std::move(next);
    results = std::move(next_results);
    point->orbit.cell_error = move;
    if (has_cells ? !can_halve_cells(point->orbit) : round == max_tightenings) {
      return {*point, std::max(move, lumping_error(point->orbit))};
    }
  }
}

}  // namespace pspm::shooting
