#include "runtime/studies/evolution/selection.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/verdict.hpp"

namespace pspm::evolution {
namespace {

using End = Stretch::End;
using Resident = Stretch::Resident;

End end_at(const CurvePoint& point, const Trait& trait) {
  constexpr double there = 1e-7;  // of a scale
  const int density = as_steady(point.solution)->coordinate_of(trait.owner()).value();
  if (point.coordinates[density] <= there * point.scales[density]) return End::extinction;
  const double gap =
      std::min(point.coordinates[0] - trait.range.low, trait.range.high - point.coordinates[0]);
  return gap <= there * point.scales[0] ? End::range : End::other;
}

void make_rise(Stretch& stretch) {
  std::vector<Resident>& residents = stretch.residents;
  if (residents.front().trait() <= residents.back().trait()) return;
  std::ranges::reverse(residents);
  std::swap(stretch.low, stretch.high);
}

/// `sign` is that of a gradient toward the end.
std::optional<Destination> destination(const Stretch& stretch, double sign) {
  const End end = sign < 0 ? stretch.low : stretch.high;
  std::vector<Resident> way = stretch.residents;  // From the end inward.
  if (sign > 0) std::ranges::reverse(way);
  // At density zero a gradient that comes from crowding vanishes.
  const std::size_t first = end == End::extinction ? 1 : 0;
  std::size_t count = first;
  while (count < way.size() && sign * way[count].gradient > 0) ++count;
  if (count == first) return std::nullopt;
  Destination result{end, way[0].trait(), way[count - 1].trait()};
  if (count < way.size() && std::isfinite(way[count].gradient)) {
    const double share = way[count - 1].gradient / (way[count - 1].gradient - way[count].gradient);
    result.from += share * (way[count].trait() - result.from);
  }
  result.is_unstable = std::ranges::all_of(
      std::views::iota(std::size_t{0}, count),
      [&](std::size_t i) { return stretch.is_stable(sign < 0 ? i : way.size() - 1 - i) == false; });
  return result;
}

}  // namespace

std::optional<bool> Stretch::is_stable(std::size_t index) const {
  // At a fold or a branch point the verdict is a matter of rounding, so it is the neighbour's.
  if (residents.size() > 2) {
    if (low != End::range) index = std::max<std::size_t>(index, 1);
    if (high != End::range) index = std::min(index, residents.size() - 2);
  }
  if (!verdicts.contains(index)) {
    const SteadyStatePtr state = as_steady(residents[index].point.solution);
    verdicts[index] = stability::judge(*state, {.tolerance = {}, .probe = false}).stable;
  }
  return verdicts[index];
}

bool Stretch::has_unstable() const {
  return std::ranges::any_of(std::views::iota(std::size_t{0}, residents.size()),
                             [&](std::size_t i) { return is_stable(i) == false; });
}

bool Stretch::may_be_stable() const {
  return std::ranges::any_of(std::views::iota(std::size_t{0}, residents.size()),
                             [&](std::size_t i) { return is_stable(i) != false; });
}

std::vector<Stretch> stretches_of(const Curve& residents, const Gradient& gradient,
                                  double tolerance) {
  const Trait& trait = gradient.trait();
  const std::vector<CurvePoint>& points = residents.points();
  if (points.size() < 2) return {};
  const std::vector<Zero> folds = folds_of(residents, 0, std::sqrt(tolerance) / 10, 10 * tolerance);
  std::vector<Stretch> stretches{{&residents, {}, end_at(points.front(), trait)}};
  auto fold = folds.begin();
  for (const CurvePoint& point : points) {
    for (; fold != folds.end() && fold->point.position < point.position; ++fold) {
      const Resident turn{fold->point, gradient(fold->point)};
      stretches.back().residents.push_back(turn);
      stretches.back().high = End::fold;
      stretches.push_back({&residents, {turn}, End::fold});
    }
    stretches.back().residents.push_back({point, gradient(point)});
  }
  stretches.back().high = end_at(points.back(), trait);
  std::erase_if(stretches, [](const Stretch& stretch) { return stretch.residents.size() < 2; });
  std::ranges::for_each(stretches, make_rise);
  return stretches;
}

std::vector<Destination> destinations_of(const Stretch& stretch) {
  std::vector<Destination> destinations;
  for (const double sign : {-1, 1}) {
    if (const auto end = destination(stretch, sign)) destinations.push_back(*end);
  }
  return destinations;
}

}  // namespace pspm::evolution
