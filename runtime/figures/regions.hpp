#pragma once

#include <string>
#include <vector>

#include "runtime/plot/figure.hpp"

/// Names in the regions into which a panel's curves cut its plane. Both axes must have their ends.
namespace pspm::figures {

/// A place for a name, away from the curves.
struct Spot {
  double x = 0;
  double y = 0;
  int region = 0;
  std::vector<std::string> lines{};  ///< The name, for the caller to fill in.
};

/// A few in each region, the one with most room first. A large region gets several, since it may
/// hold a boundary that is not drawn.
std::vector<Spot> spots_in_regions(const plot::Panel& panel);

/// Writes each name once in a region. One that has no room at its spot is set beside a mark there.
void name_regions(plot::Panel& panel, const std::vector<Spot>& spots);

}  // namespace pspm::figures
