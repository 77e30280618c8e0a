#include "runtime/studies/bifurcation/points.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <utility>

namespace pspm::bifurcation {

std::string name_of(PointKind kind) {
  static constexpr std::array names{"", "fold", "branch", "hopf", "flip", "torus", "mark", "end"};
  return names[static_cast<std::size_t>(kind)];
}

bool is_bifurcation(PointKind kind) {
  return kind != PointKind::regular && kind != PointKind::mark && kind != PointKind::end;
}

std::string DiagramWork::where(const Eigen::VectorXd& coordinates) const {
  std::string text;
  for (int i = 0; std::cmp_less(i, options->varied.size()); ++i) {
    const std::string& name = description->parameters[options->varied[i].parameter].label.name;
    text += fmt::format("{}{} = {:.6g}", i == 0 ? "" : ", ", name, coordinates[i]);
  }
  return text;
}

Scaling DiagramWork::scaling() const {
  Scaling scaling;
  for (const Varied& varied : options->varied) scaling.axes.push_back(varied.range);
  return scaling;
}

SteadyStatePtr DiagramWork::freed(const SteadyState& state) const {
  constexpr double near_zero = 1e-5;  // of a range
  std::vector<int> parameters;
  std::vector<double> least_scales;
  for (const auto& [parameter, range] : options->varied) {
    parameters.push_back(parameter);
    const bool spans_zero = range.low <= 0 && range.high >= 0;
    least_scales.push_back(spans_zero ? near_zero * (range.high - range.low) : 0);
  }
  return state.freed(parameters, least_scales);
}

double DiagramWork::precision(const Eigen::VectorXd& coordinates) const {
  // Lengths measure a parameter against its range, but the tolerance against its own size.
  const double size = std::abs(coordinates[0]) / options->varied[0].range.scale_at(coordinates[0]);
  return std::max(options->tolerance / 10 * std::clamp(size, 1e-3, 1.0), 1e-13);
}

double DiagramWork::sameness() const { return std::clamp(20 * options->tolerance, 1e-6, 2e-2); }

}  // namespace pspm::bifurcation
