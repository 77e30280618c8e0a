#pragma once

#include <vector>

#include "runtime/steady/shooting/census.hpp"

/// Sums over the time of birth. A node's amount is the integral of the birth rate times a hat that
/// falls to zero at its neighbours, so a sum over nodes is of second order where individuals vary
/// smoothly. In a gap that is cut, the part of each hat beyond the cut is valued by extrapolation
/// from the two nodes on that side. So a sum does not jump as a node crosses a threshold.
namespace pspm::shooting {

/// A share of one node's amount that counts as being like another node.
struct Transfer {
  int from = 0;
  int to = 0;
  Dual share;
  bool is_fixed = false;
};

/// A node has the offspring of a `when` all at once. This is what those whom it stands for have had
/// beyond that, for each of its amount. It is negative if they are behind the node.
struct Advance {
  int parent = 0;
  int newborn = 0;
  Dual offspring;
};

struct Quadrature {
  std::vector<Transfer> transfers;
  std::vector<Advance> advances;
  Numbers weights;  ///< For each row, what stands in for its amount.

  void clear() {
    transfers.clear();
    advances.clear();
  }
  /// Cuts the gap after the node `older`; `place` is the share of it that takes after that node.
  void cut(const PopulationCensus& pop, int older, Dual place);
  /// Once every gap has been cut.
  void weigh(const PopulationCensus& pop, const Numbers& values, int newborns);
};

/// The node that has yet to cross the front in the gap after `older`.
inline int lagging_node(const PopulationCensus& pop, int older, const Front& front) {
  return front.older_leads ? pop.cohorts[older].younger : older;
}

/// Where a front lies, from the distance of its lagging node to the threshold.
Dual place_of(const Front& front, Dual distance);

/// The next node away from the gap between `node` and `across`, if no cut lies before it; or -1.
int next_on_side(const PopulationCensus& pop, int node, int across);

}  // namespace pspm::shooting
