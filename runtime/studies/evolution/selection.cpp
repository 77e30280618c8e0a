#include "runtime/studies/evolution/selection.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/verdict.hpp"

namespace pspm::evolution {
namespace {

using End = Stretch::End;
using Resident = Stretch::Resident;

Resident resident_at(const CurvePoint& point, const Trait& trait) {
  return {point, gradient_at(point, trait),
          stability::judge(*as_steady(point.solution), {.tolerance = {}, .probe = false}).stable};
}

End end_at(const CurvePoint& point, const Trait& trait) {
  constexpr double there = 1e-7;  // of a scale
  const int density = as_steady(point.solution)->coordinate_of(trait.owner()).value();
  if (point.coordinates[density] <= there * point.scales[density]) return End::extinction;
  const double gap =
      std::min(point.coordinates[0] - trait.range.low, trait.range.high - point.coordinates[0]);
  return gap <= there * point.scales[0] ? End::range : End::other;
}

/// At a fold or a branch point the verdict is a matter of rounding, so it is the neighbour's.
void complete(Stretch& stretch) {
  std::vector<Resident>& residents = stretch.residents;
  if (residents.size() > 2) {
    if (stretch.low != End::range) residents.front().stable = residents[1].stable;
    if (stretch.high != End::range)
      residents.back().stable = residents[residents.size() - 2].stable;
  }
  if (residents.front().trait() <= residents.back().trait()) return;
  std::ranges::reverse(residents);
  std::swap(stretch.low, stretch.high);
}

/// `way` runs from the end inward, and `sign` is that of a gradient toward the end.
std::optional<Destination> destination(const std::vector<Resident>& way, End end, double sign) {
  // At density zero a gradient that comes from crowding vanishes.
  const std::size_t first = end == End::extinction ? 1 : 0;
  std::size_t count = first;
  while (count < way.size() && sign * way[count].gradient > 0) ++count;
  if (count == first) return std::nullopt;
  Destination result{end, way[0].trait(), way[count - 1].trait(), std::nullopt};
  if (count < way.size() && std::isfinite(way[count].gradient)) {
    const double share = way[count - 1].gradient / (way[count - 1].gradient - way[count].gradient);
    result.from += share * (way[count].trait() - result.from);
  }
  const auto all_are = [&](bool stable) {
    return std::ranges::all_of(std::span(way).first(count),
                               [&](const Resident& resident) { return resident.stable == stable; });
  };
  if (all_are(true) || all_are(false)) result.stable = all_are(true);
  return result;
}

}  // namespace

bool Stretch::may_be_stable() const {
  return std::ranges::any_of(residents, [](const Resident& r) { return r.stable != false; });
}

std::vector<Stretch> stretches_of(const Curve& residents, const Trait& trait, double tolerance) {
  const std::vector<CurvePoint>& points = residents.points();
  if (points.size() < 2) return {};
  const std::vector<Zero> folds = folds_of(residents, 0, std::sqrt(tolerance) / 10, 10 * tolerance);
  std::vector<Stretch> stretches{{&residents, {}, end_at(points.front(), trait)}};
  auto fold = folds.begin();
  for (const CurvePoint& point : points) {
    for (; fold != folds.end() && fold->point.position < point.position; ++fold) {
      const Resident turn = resident_at(fold->point, trait);
      stretches.back().residents.push_back(turn);
      stretches.back().high = End::fold;
      stretches.push_back({&residents, {turn}, End::fold});
    }
    stretches.back().residents.push_back(resident_at(point, trait));
  }
  stretches.back().high = end_at(points.back(), trait);
  std::erase_if(stretches, [](const Stretch& stretch) { return stretch.residents.size() < 2; });
  std::ranges::for_each(stretches, complete);
  return stretches;
}

std::vector<Destination> destinations_of(const Stretch& stretch) {
  std::vector<Destination> destinations;
  if (const auto down = destination(stretch.residents, stretch.low, -1))
    destinations.push_back(*down);
  const std::vector<Resident> from_above(stretch.residents.rbegin(), stretch.residents.rend());
  if (const auto up = destination(from_above, stretch.high, 1)) destinations.push_back(*up);
  return destinations;
}

}  // namespace pspm::evolution
