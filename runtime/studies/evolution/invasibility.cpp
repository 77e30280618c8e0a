#include "runtime/studies/evolution/invasibility.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::evolution {
namespace {

/// The error of a smaller R0 is measured against this.
constexpr double least_offspring = 1e-3;

/// Across the trait's range. With kernels, each mutant's life costs as much as the resident's.
int cells_for(const SteadyState& resident) {
  return resident.model()->description().interactions.empty() ? 32 : 12;
}

/// The cell of a rising grid that holds a value, and how far into it the value lies.
std::pair<std::size_t, double> locate(const std::vector<double>& grid, double value) {
  const auto above = std::upper_bound(grid.begin() + 1, grid.end() - 1, value);
  return {above - grid.begin() - 1, (value - above[-1]) / (*above - above[-1])};
}

/// The resident of a stretch that has exactly this value; null if it cannot be had.
SteadyStatePtr resident_with(const Stretch& stretch, double value) {
  const auto above =
      std::ranges::lower_bound(stretch.residents.begin() + 1, stretch.residents.end() - 1, value,
                               {}, &Stretch::Resident::trait);
  const auto sample = [&](const Stretch::Resident& each) {
    return Sample{each.point.position, each.trait() - value};
  };
  const CurveTest beyond = [&](const CurvePoint& point) { return point.coordinates[0] - value; };
  const auto zero = zero_between(*stretch.curve, beyond, sample(above[-1]), sample(*above), 1e-4);
  const auto point = zero ? zero->point.moved_to(0, value) : std::nullopt;
  return point ? as_steady(point->solution) : nullptr;
}

double lifetime_offspring(const SteadyState& resident, const Trait& trait, double mutant) {
  try {
    return 1 + trait.fitness_among(resident, mutant);
  } catch (const ComputationError&) {
    return NAN;
  }
}

}  // namespace

Invasions invasions_at(const Stretch& stretch, const Trait& trait, double value,
                       const std::vector<double>& mutants, double tolerance) {
  constexpr double finest = 1e-12;
  Invasions result{.resident = resident_with(stretch, value), .lifetime_offspring = {}};
  if (!result.resident) return result;
  // The mutants least like the resident feel its errors most.
  const auto extremes = [&] {
    return Eigen::Array2d(lifetime_offspring(*result.resident, trait, mutants.front()),
                          lifetime_offspring(*result.resident, trait, mutants.back()));
  };
  result.resident = refined_with_free(*result.resident, {trait}, tolerance);
  Eigen::Array2d coarse = extremes();
  for (const double gain : {8, 64, 512}) {
    if (tolerance / gain < finest) break;
    result.resident = refined_with_free(*result.resident, {trait}, tolerance / gain);
    const Eigen::Array2d fine = extremes();
    const Eigen::Array2d change = (fine - coarse).abs() / fine.abs().max(least_offspring);
    result.error = std::fmax(std::fmax(change[0], change[1]), 0);
    if (result.error <= tolerance) break;
    coarse = fine;
  }
  result.error = std::max(result.error, result.resident->error());
  for (const double mutant : mutants)
    result.lifetime_offspring.push_back(lifetime_offspring(*result.resident, trait, mutant));
  return result;
}

Invasibility::Invasibility(const Stretch& stretch, const Trait& trait) {
  const int cells = cells_for(*as_steady(stretch.residents[0].point.solution));
  const double spacing = (trait.range.high - trait.range.low) / cells;
  for (int i = 0; i <= cells; ++i) mutants_.push_back(trait.range.low + (i * spacing));
  add(*as_steady(stretch.residents[0].point.solution), trait);
  for (std::size_t i = 1; i < stretch.residents.size(); ++i) {
    const CurvePoint& from = stretch.residents[i - 1].point;
    const CurvePoint& to = stretch.residents[i].point;
    const int parts =
        static_cast<int>(std::ceil((to.coordinates[0] - from.coordinates[0]) / spacing));
    for (int part = 1; part < parts; ++part) {
      const auto between =
          stretch.curve->at(std::lerp(from.position, to.position, 1.0 * part / parts));
      if (between) add(*as_steady(between->solution), trait);
    }
    const bool is_last = i + 1 == stretch.residents.size();
    if (is_last || to.coordinates[0] > residents_.back() + (spacing / 2)) {
      add(*as_steady(to.solution), trait);
    }
  }
}

void Invasibility::add(const SteadyState& resident, const Trait& trait) {
  const double value = trait.value_in(resident);
  if (!residents_.empty() && value <= residents_.back()) return;
  const double close = 0.01 * (mutants_[1] - mutants_[0]);
  residents_.push_back(value);
  std::vector<double>& slopes = slopes_.emplace_back();
  const double own = trait.fitness_among(resident, value);
  for (const double mutant : mutants_) {
    try {
      // The bound keeps the sign, and lets no immortal mutant swamp its neighbours.
      constexpr double most = 10;
      slopes.push_back(std::abs(mutant - value) < close
                           ? trait.gradient_among(resident)
                           : std::min(trait.fitness_among(resident, mutant) - own, most) /
                                 (mutant - value));
    } catch (const ComputationError&) {
      slopes.push_back(NAN);
    }
  }
}

double Invasibility::fitness(double resident, double mutant) const {
  if (residents_.size() < 2 || resident < residents_.front() || resident > residents_.back()) {
    return NAN;
  }
  const auto [row, across] = locate(residents_, resident);
  const auto [column, up] = locate(mutants_, mutant);
  const std::vector<double>& left = slopes_[row];
  const std::vector<double>& right = slopes_[row + 1];
  return (mutant - resident) * std::lerp(std::lerp(left[column], left[column + 1], up),
                                         std::lerp(right[column], right[column + 1], up), across);
}

}  // namespace pspm::evolution
