#include "runtime/studies/evolution/invasibility.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::evolution {
namespace {

/// Across the trait's range. With kernels, each mutant's life costs as much as the resident's.
int cells_for(const SteadyState& resident) {
  return resident.model()->description().interactions.empty() ? 32 : 12;
}

/// The cell of a rising grid that holds a value, and how far into it the value lies.
std::pair<std::size_t, double> locate(const std::vector<double>& grid, double value) {
  const auto above = std::upper_bound(grid.begin() + 1, grid.end() - 1, value);
  return {above - grid.begin() - 1, (value - above[-1]) / (*above - above[-1])};
}

}  // namespace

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
  const double own = resident.selection().mutant_fitness(trait.population, value);
  for (const double mutant : mutants_) {
    try {
      // The bound keeps the sign, and lets no immortal mutant swamp its neighbours.
      constexpr double most = 10;
      slopes.push_back(
          std::abs(mutant - value) < close
              ? resident.selection().selection_gradient(trait.population)
              : std::min(resident.selection().mutant_fitness(trait.population, mutant) - own,
                         most) /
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
