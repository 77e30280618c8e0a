#include "runtime/steady/shooting/refinement.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/lattice.hpp"
#include "runtime/steady/shooting/members.hpp"
#include "runtime/steady/shooting/outputs.hpp"

namespace pspm::shooting {
namespace {

/// A value that passes zero, or comes close, counts against a hundredth of its column's range.
void add_with_ranges(std::vector<double>& results, const std::vector<double>& ranges) {
  constexpr double near_zero = 1e-2;
  const std::size_t columns = results.size();
  for (std::size_t c = 0; c < columns; ++c) {
    const double floor =
        near_zero * std::max(std::abs(ranges[3 * c]), std::abs(ranges[(3 * c) + 2]));
    const auto lifted = [&](double value) {
      return std::abs(value) + (std::isnan(floor) ? 0 : floor);
    };
    results[c] = lifted(results[c]);
    for (std::size_t i = 0; i < 3; ++i) results.push_back(lifted(ranges[(3 * c) + i]));
  }
}

/// `evolve` shows no ranges, and they converge most slowly.
bool has_traits(const Description& model) {
  return std::ranges::any_of(model.populations,
                             [](const Population& own) { return own.trait.has_value(); });
}

}  // namespace

std::vector<double> results_of(const Orbit& orbit) {
  // At a branch point a density is zero but for the error, so it has no relative accuracy.
  constexpr double vanished = 1e-5;  // of a member's unit
  Orbit bare = orbit;
  for (const Member member : orbit.members()) {
    const bool is_gone = std::abs(bare.density(member).value) < vanished * bare.unit(member);
    if (is_gone && !orbit.controls.free.empty()) bare.density(member) = {};
  }
  std::vector<double> results = columns_of(bare);
  if (orbit.cycle) {
    // Where it starts is not shown.
    std::ranges::fill(results, NAN);
    add_with_ranges(results, ranges_of(bare));
    results.push_back(orbit.cycle->period.value);
  } else if (orbit.description().reads_time && !has_traits(orbit.description())) {
    add_with_ranges(results, ranges_of(bare));
  }
  for (std::size_t i = 0; i < orbit.controls.values.size(); ++i) {
    results.push_back(std::abs(orbit.controls.values[i].value) + orbit.controls.least_scale(i));
  }
  // The nodes serve an absent population too, whose fate matters where it is close.
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (orbit.chains[p].is_present() ||
        !breeds_between_pulses(orbit.description().populations[p])) {
      continue;
    }
    const double invasion = invasion_of(orbit, {Member::Kind::population, p});
    results.push_back(std::abs(invasion) < 0.1 ? 1 + invasion : NAN);
  }
  return results;
}

double largest_move(const std::vector<double>& before, const std::vector<double>& after) {
  double most = 0;
  for (std::size_t i = 0; i < std::min(before.size(), after.size()); ++i) {
    const double size = std::max(std::abs(before[i]), std::abs(after[i]));
    most = std::max(most, std::abs(after[i] - before[i]) / size);
  }
  return most;
}

std::optional<FixedPoint> tightened(const FixedPoint& point, const Eigen::MatrixXd& normals,
                                    double tolerance) {
  constexpr double coarsest = 1e-4;
  Orbit start = point.orbit;
  start.resolution.tolerance =
      std::min(tolerance, start.cycle ? start.resolution.tolerance : coarsest);
  // The chains are fitted first, so that only one length is solved for.
  fit_chains(start, /*may_shorten=*/false);
  return correct(std::move(start), normals, Guess::rough, point.guide);
}

std::optional<FixedPoint> finer(const FixedPoint& point, const Eigen::MatrixXd& normals) {
  constexpr double gain = 16;
  Orbit fine = point.orbit;
  if (has_nodes(fine.description())) {
    fine = with_finer_cells(fine);
  } else {
    fine.resolution.tolerance /= gain;
    lengthen_chains(fine, 2);
  }
  return correct(std::move(fine), normals, Guess::rough, point.guide, /*may_shorten=*/false);
}

Refinement refine(const FixedPoint& from, const Eigen::MatrixXd& normals, double tolerance) {
  constexpr int max_tightenings = 2;
  std::optional<FixedPoint> point = tightened(from, normals, tolerance);
  if (!point) return {from, HUGE_VAL};
  std::vector<double> results = results_of(point->orbit);
  for (int round = 0;; ++round) {
    std::optional<FixedPoint> next = finer(*point, normals);
    if (!next) return {*point, HUGE_VAL};
    std::vector<double> next_results = results_of(next->orbit);
    const double move = largest_move(results, next_results);
    if (move <= tolerance) return {*point, std::max(move, lumping_error(point->orbit))};
    point = std::move(next);
    results = std::move(next_results);
    if (round == max_tightenings) return {*point, std::max(move, lumping_error(point->orbit))};
  }
}

}  // namespace pspm::shooting
