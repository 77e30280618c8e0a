#include "runtime/steady/collocation/newton.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/steady/collocation/linear.hpp"

namespace pspm::collocation {
namespace {

using Eigen::VectorXd;

constexpr int most_near_steps = 10;
constexpr int most_far_steps = 80;
constexpr double least_damping = 1e-6;
/// Each step gains at most these digits where GMRES solves for it.
constexpr double step_accuracy = 1e-4;
/// Equations that hold this well hold to rounding, however large the next step would be.
constexpr double rounding = 1e-14;
/// Steps this small that no longer shrink are the noise of an ill-conditioned root.
constexpr double noise = 1e-7;

VectorXd residual(const System& system, const Constraints& constraints) {
  VectorXd result = system.residual();
  if (constraints.levels.size() == 0) return result;
  result.tail(constraints.levels.size()) =
      constraints.normals.transpose() * system.values()(system.unknowns().coordinates()) -
      constraints.levels;
  return result;
}

double relative_size(const VectorXd& step, const VectorXd& scales) {
  if (!step.allFinite()) return HUGE_VAL;
  double size = 0;
  for (Eigen::Index i = 0; i < step.size(); ++i) {
    if (step[i] != 0)
      size = std::max(size, std::abs(step[i]) / std::max(scales[i], std::abs(step[i]) / 10));
  }
  return size;
}

/// The densities that are exactly zero, and the sums over nobody. A constraint keeps them there,
/// and rounding must not move them: beside zero, no step is small.
std::vector<int> held_at_zero(const System& system) {
  const Description& model = system.frame().description();
  const Unknowns& unknowns = system.unknowns();
  std::vector<int> held;
  for (const Unknowns::OfResident& resident : unknowns.residents) held.push_back(resident.births);
  for (std::size_t i = 0; i < unknowns.environment.size(); ++i) {
    if (model.environment[i].stays_zero) held.push_back(unknowns.environment[i]);
  }
  for (std::size_t i = 0; i < unknowns.feedbacks.size(); ++i) {
    const Resident* resident = system.community().find(model.feedbacks[i].summand.population);
    if (resident == nullptr || resident->births == 0) held.push_back(unknowns.feedbacks[i]);
  }
  std::erase_if(held, [&](int index) { return index < 0 || system.values()[index] != 0; });
  return held;
}

/// A parameter at zero, as at a symmetric strategy, is all rounding, and so is every state that is
/// proportional to it. This is what a small change of such parameters would make of each unknown.
VectorXd sizes_beside_zero(const System& system, const Constraints& constraints,
                           const LinearSolver& solver) {
  const std::vector<double>& least_scales = system.question().least_scales;
  VectorXd sizes = VectorXd::Zero(system.unknowns().size);
  for (int i = 0; i < std::ssize(least_scales) && constraints.levels.size() > 0; ++i) {
    const double small = 1e-3 * least_scales[i];
    if (std::abs(system.values()[system.unknowns().parameters + i]) >= small) continue;
    VectorXd push = VectorXd::Zero(sizes.size());
    push.tail(constraints.levels.size()) = small * constraints.normals.row(i);
    const VectorXd response = solver.solve_roughly(push).cwiseAbs();
    if (response.allFinite()) sizes = sizes.cwiseMax(response);
  }
  return sizes;
}

VectorXd without_rounding(const VectorXd& values, const VectorXd& sizes) {
  return (values.array().abs() < 1e-9 * sizes.array()).select(0, values);
}

void clear_rounding(System& system, const VectorXd& sizes) {
  const VectorXd clean = without_rounding(system.values(), sizes);
  if (clean != system.values()) system.set_values(clean);
}

/// Goes as far along a step as makes the next one shorter (Deuflhard's natural monotonicity).
bool damped_step(System& system, const Constraints& constraints, const LinearSolver& solver,
                 const VectorXd& step) {
  const VectorXd from = system.values();
  const VectorXd scales = (solver.scales() + step.cwiseAbs()).cwiseMax(1e-300);
  const auto badness = [&] {
    return solver.solve_roughly(residual(system, constraints)).cwiseQuotient(scales).norm();
  };
  const double before = badness();
  for (double damping = 1; damping > least_damping; damping /= 3) {
    system.set_values(from - damping * step);
    if (system.residual().allFinite() && badness() <= (1 - damping / 8) * before) return true;
  }
  return false;
}

}  // namespace

Eigen::MatrixXd shared_normals(const Unknowns& unknowns, const Eigen::MatrixXd& normals) {
  Eigen::MatrixXd result = Eigen::MatrixXd::Zero(unknowns.shared(), normals.cols());
  const std::vector<int> coordinates = unknowns.coordinates();
  for (int i = 0; i < normals.rows(); ++i)
    result.row(coordinates[i] - unknowns.local) = normals.row(i);
  return result;
}

bool newton(System& system, const Constraints& constraints, double tolerance, Start start) {
  if (system.unknowns().size == 0) return true;
  const bool constrained = constraints.levels.size() > 0 && system.question().host == nullptr;
  const std::vector<int> held = constrained ? held_at_zero(system) : std::vector<int>();
  double last = 0;
  for (int count = 0; count < (start == Start::near ? most_near_steps : most_far_steps); ++count) {
    stop_if_asked();
    const VectorXd wrong = residual(system, constraints);
    if (!wrong.allFinite()) return false;
    const Jacobian jacobian(system);
    LinearSolver solver(system, jacobian);
    solver.constrain(shared_normals(system.unknowns(), constraints.normals));
    const VectorXd sizes = sizes_beside_zero(system, constraints, solver);
    solver.widen_scales(sizes);
    const double backward = solver.backward_error(wrong);
    if (backward < rounding) {
      clear_rounding(system, sizes);
      return true;
    }
    VectorXd step = solver.solve(wrong, step_accuracy);
    for (const int index : held) step[index] = 0;
    const double size = relative_size(step, solver.scales());
    if (!std::isfinite(size)) return false;

    const double rate = count == 0 ? 1 : size / last;
    const bool stalled = count > 0 && rate > 0.5 && size < noise;
    // A singular matrix can give a small step although the equations do not hold.
    const bool done = (size * std::min(rate, 1.0) < tolerance || stalled) &&
                      backward < 1e3 * std::max(size, tolerance);
    if (start == Start::near && !done && count > 1 && rate > 0.9) return false;
    if (start == Start::near || size < 1e-3) {
      system.set_values(without_rounding(system.values() - step, sizes));
    } else if (!damped_step(system, constraints, solver, step)) {
      return false;
    }
    if (done) return system.residual().allFinite();
    last = size;
  }
  return false;
}

}  // namespace pspm::collocation
