#include "runtime/numerics/continuation/scaling.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pspm::inline continuation {

double Axis::scale_at(double value) const {
  return logarithmic ? std::max(value, low) * std::log(high / low) : high - low;
}

Eigen::VectorXd Scaling::of(const Solution& solution) const {
  const Eigen::VectorXd coordinates = solution.coordinates();
  Eigen::VectorXd scales = solution.scales();
  for (int i = 0; std::cmp_less(i, floors.size()); ++i) {
    if (floors[i] > 0) scales[i] = std::max(floors[i], std::abs(coordinates[i]));
  }
  for (int i = 0; std::cmp_less(i, axes.size()); ++i) scales[i] = axes[i].scale_at(coordinates[i]);
  return scales;
}

void Scaling::set_floor(int coordinate, double floor) {
  floors.resize(std::max<std::size_t>(floors.size(), coordinate + 1));
  floors[coordinate] = floor;
}

}  // namespace pspm::inline continuation
