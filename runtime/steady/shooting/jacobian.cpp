#include "runtime/steady/shooting/jacobian.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pspm::shooting {
namespace {

bool moves_timetable(Frame& frame) {
  const Description& model = frame.description();
  const auto moves = [&](const auto& pulse) {
    return frame.tangent(pulse.schedule.interval) != 0 || frame.tangent(pulse.schedule.first) != 0;
  };
  return (model.reads_time && model.period && frame.tangent(*model.period) != 0) ||
         std::ranges::any_of(model.pulses, moves) ||
         std::ranges::any_of(model.populations, [&](const Population& population) {
           return std::ranges::any_of(population.pulses, moves);
         });
}

}  // namespace

Jacobian::Jacobian(Orbit orbit, double tangent_share)
    : orbit_(std::move(orbit)), unknowns_(orbit_), scales_(unknowns_.scales(orbit_)) {
  const Eigen::Index controls = unknowns_.controls();
  const Eigen::Index size = unknowns_.size();
  equation_scales_ = scales_.tail(size - controls);
  for (Eigen::Index i = controls; i < unknowns_.coordinates(); ++i) {
    const Slot& slot = unknowns_.slots()[i];
    if (!is_ratio(orbit_, slot)) continue;
    equation_scales_[i - controls] = 1;
    // The derivative of a quotient of two rare densities would be lost to rounding.
    const double least = slot.kind == Slot::Kind::variable
                             ? 2 * rare_share * orbit_.environment[slot.owner].unit
                             : 1e-2 * rare_share * orbit_.chains[slot.owner].unit;
    if (std::abs(slot.of(orbit_).value) < least) slot.in(orbit_).value = least;
  }

  // Values that stand still would allow steps far too long for the tangents.
  OrbitMap map(orbit_);
  if (!orbit_.resolution.has_narrow_features) map.stop_looking_closely();
  Orbit seeded = orbit_;
  unknowns_.seed(seeded, generic_vector(size).cwiseProduct(scales_));
  const Resolution& resolution = orbit_.resolution;
  map.image_with_tangents(
      seeded, {.tolerance = resolution.step_tolerance(),
               .tangent_tolerance = std::max(tangent_share * resolution.tolerance, 1e-10),
               .record = &steps_});

  const Eigen::Index free = std::ssize(orbit_.controls.free);
  columns_.resize(size - controls, is_small(unknowns_) ? size : free);
  for (int i = 0; i < columns_.cols(); ++i) {
    columns_.col(i) =
        i < free ? parameter_column(map, i) : run(map, Eigen::VectorXd::Unit(size, i));
  }
}

Eigen::VectorXd Jacobian::run(OrbitMap& map, const Eigen::VectorXd& change) const {
  Orbit seeded = orbit_;
  unknowns_.seed(seeded, change.cwiseProduct(scales_));
  const Orbit image = map.image_with_tangents(
      seeded, {.tolerance = orbit_.resolution.step_tolerance(), .replay = &steps_});
  return residual_tangents(unknowns_, seeded, image).cwiseQuotient(equation_scales_);
}

Eigen::VectorXd Jacobian::parameter_column(OrbitMap& map, int control) const {
  Evaluator& evaluator = map.evaluator();
  evaluator.seed_parameter(orbit_.controls.free[control]);
  if (!moves_timetable(evaluator.frame())) {
    const Eigen::VectorXd column = run(map, Eigen::VectorXd::Zero(unknowns_.size()));
    evaluator.seed_parameter(-1);
    return scales_[control] * column;
  }
  // Tangents are at fixed times, so a timetable that moves takes a central difference. On a coarse
  // lattice a node may cross a threshold within it, which spoils only that side.
  constexpr double step = 1e-4;
  constexpr double finest = 1e-8;
  evaluator.seed_parameter(-1);
  const auto residuals_at = [&](double change) -> Eigen::VectorXd {
    Orbit moved = orbit_;
    moved.resolution.tolerance = std::min(moved.resolution.tolerance, finest);
    unknowns_.move(moved,
                   change * scales_[control] * Eigen::VectorXd::Unit(unknowns_.size(), control));
    OrbitMap own(orbit_);
    return residuals(own, unknowns_, moved, own.image(moved)).cwiseQuotient(equation_scales_);
  };
  const Eigen::VectorXd here = residuals_at(0);
  const Eigen::VectorXd up = (residuals_at(step) - here) / step;
  const Eigen::VectorXd down = (here - residuals_at(-step)) / step;
  if ((up - down).norm() <= std::min(up.norm(), down.norm())) return (up + down) / 2;
  return up.norm() < down.norm() ? up : down;
}

LinearMap Jacobian::product() const {
  if (is_small(unknowns_)) {
    return [this](const Eigen::VectorXd& change) -> Eigen::VectorXd { return columns_ * change; };
  }
  return [this, map = std::make_shared<OrbitMap>(orbit_)](
             const Eigen::VectorXd& change) -> Eigen::VectorXd {
    Eigen::VectorXd rest = change;
    rest.head(columns_.cols()).setZero();
    Eigen::VectorXd result = columns_ * change.head(columns_.cols());
    if (!rest.isZero(0)) result += run(*map, rest);
    return result;
  };
}

}  // namespace pspm::shooting
