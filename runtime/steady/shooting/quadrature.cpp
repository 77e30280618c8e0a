#include "runtime/steady/shooting/quadrature.hpp"

namespace pspm::shooting {
namespace {

/// Trial points and the stages of a step may lie a little beyond a gap, and are kept smooth there.
Dual clamped(Dual share, double high) {
  constexpr double low = -1;
  if (!(share.value <= high)) return {high};
  return share.value < low ? Dual{low} : share;
}

}  // namespace

Dual place_of(const Front& front, Dual distance) {
  const Dual behind = clamped((distance - Dual{front.level}) / front.reach, 1);
  return front.older_leads ? Dual{1} - behind : behind;
}

int next_on_side(const PopulationCensus& pop, int node, int across) {
  const BirthCohort& own = pop.cohorts[node];
  const int next = own.older == across ? own.younger : own.older;
  if (next < 0 || pop.cohorts[next].life != BirthCohort::Life::alive) return -1;
  return pop.cohorts[next == own.older ? next : node].record.gap.is_cut() ? -1 : next;
}

void Quadrature::cut(const PopulationCensus& pop, int older, Dual place) {
  const Gap& gap = pop.cohorts[older].record.gap;
  const int younger = pop.cohorts[older].younger;
  if (younger < 0) return;
  place = clamped(place, 2);
  // `share` of the amount of `from` is put `beyond` the node `side`, towards `across`.
  const auto value_at = [&](int from, Dual share, int side, int across, Dual beyond) {
    if (pop.cohorts[side].row < 0) return;
    const int next = next_on_side(pop, side, across);
    transfers.push_back({from, side, next < 0 ? share : share + (share * beyond), gap.is_fixed});
    if (next >= 0) transfers.push_back({from, next, -(share * beyond), gap.is_fixed});
  };
  const auto hand_over = [&](int from, int to, Dual part) {
    const Dual share = (0.5 / pop.cohorts[from].width()) * part * part;
    const Dual centre = (2.0 / 3) * part;
    value_at(from, share, to, from, centre);
    value_at(from, -share, from, to, Dual{1} - centre);
    if (gap.is_fixed || !gap.front) return;
    const double sign = from == lagging_node(pop, older, *gap.front) ? 1 : -1;
    for (int k = 0; k < std::ssize(gap.front->litter); ++k) {
      advances.push_back({from, k, sign * gap.front->litter[k] * share});
    }
  };
  hand_over(younger, older, place);
  hand_over(older, younger, Dual{1} - place);
}

void Quadrature::weigh(const PopulationCensus& pop, const Numbers& values, int newborns) {
  weights = pop.field(values, PopulationCensus::amount);
  for (const Transfer& transfer : transfers) {
    if (transfer.from >= pop.residents) continue;
    add(weights, pop.cohorts[transfer.to].row,
        transfer.share * pop.amount_of(transfer.from, values));
  }
  for (const Advance& advance : advances) {
    if (advance.parent >= pop.residents || pop.gathering < 0) continue;
    const int row = pop.cohorts[pop.gathering + newborns + advance.newborn].row;
    if (row < 0) continue;
    add(weights, row, pop.fertility * advance.offspring * pop.amount_of(advance.parent, values));
  }
  if (pop.open_share == 1 || pop.residents == 0) return;
  for (const int waiting : pop.waiting) {
    const int last = pop.cohorts[waiting - newborns].row;
    if (last < 0) continue;
    const Dual more = ((1 / pop.open_share) - 1) * dual(weights, pop.cohorts[waiting].row);
    add(weights, pop.cohorts[waiting].row, more);
    add(weights, last, -more);
  }
}

}  // namespace pspm::shooting
