#include "runtime/steady/collocation/border.hpp"

#include <utility>

#include "runtime/model/job.hpp"
#include "runtime/steady/collocation/mesh.hpp"

namespace pspm::collocation {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int most_directions = 48;
/// Directions are added until what is left of the kernels is this share of them.
constexpr double left_over = 1e-3;

/// The unknowns at points that matter, but for the age, which no perturbation at a fixed age moves.
std::vector<int> point_unknowns(const System& system) {
  std::vector<int> indices;
  for (int life = 0; life < std::ssize(system.lives()); ++life) {
    const System::Placed& placed = system.lives()[life];
    if (!placed.population->interacts) continue;
    const Eigen::Index points = (importance(system, life).array() > left_over / 10).count();
    for (int i = 0; i < points * placed.rates.rows(); ++i) {
      if (i % placed.rates.rows() != 0) indices.push_back(placed.values + i);
    }
  }
  return indices;
}

/// How much an error in each equation matters.
VectorXd equation_weights(const System& system, const VectorXd& scales) {
  VectorXd weights = scales.cwiseInverse();
  for (int index = 0; index < std::ssize(system.lives()); ++index) {
    const System::Placed& placed = system.lives()[index];
    MatrixXd::Map(&weights[placed.values], placed.rates.rows(), placed.rates.cols()) *=
        importance(system, index).cwiseMax(1e-12).asDiagonal();
  }
  return weights;
}

/// What points do to each other through kernels, as `effects * causes'`.
struct KernelFactors {
  KernelFactors(System& system, const VectorXd& scales) {
    const Unknowns& unknowns = system.unknowns();
    const std::vector<int> moved =
        system.is_coupled() ? point_unknowns(system) : std::vector<int>();
    const VectorXd weights = moved.empty() ? scales : equation_weights(system, scales);
    double& coupling = system.frame()[system.frame().description().coupling];
    MatrixXd rest(unknowns.size, std::ssize(moved));
    for (int i = 0; i < rest.cols(); ++i) {
      stop_if_asked();
      const VectorXd change = scales[moved[i]] * VectorXd::Unit(unknowns.size, moved[i]);
      rest.col(i) = system.derivative(change);
      coupling = 0;
      rest.col(i) = weights.cwiseProduct(rest.col(i) - system.derivative(change));
      coupling = 1;
    }
    effects.resize(unknowns.size, most_directions);
    causes.setZero(unknowns.local, most_directions);
    // Gram-Schmidt, with the largest column first.
    const double whole = rest.norm();
    int rank = 0;
    for (; rank < most_directions && rest.norm() > left_over * whole; ++rank) {
      Eigen::Index largest = 0;
      rest.colwise().squaredNorm().maxCoeff(&largest);
      const VectorXd direction = rest.col(largest).normalized();
      const VectorXd parts = rest.transpose() * direction;
      rest.noalias() -= direction * parts.transpose();
      effects.col(rank) = direction.cwiseQuotient(weights);
      for (int i = 0; i < parts.size(); ++i) causes(moved[i], rank) = parts[i] / scales[moved[i]];
    }
    effects.conservativeResize(Eigen::NoChange, rank);
    causes.conservativeResize(Eigen::NoChange, rank);
  }

  MatrixXd effects;
  MatrixXd causes;
};

}  // namespace

Border::Border(System& system, const Jacobian& jacobian) {
  const Unknowns& unknowns = system.unknowns();
  const VectorXd scales =
      system.scales().unaryExpr([](double each) { return each > 0 ? each : 1; });
  std::vector<int> shared;
  for (int index = unknowns.local; index < unknowns.size; ++index) shared.push_back(index);
  for (const System::Placed& placed : system.lives()) {
    for (const int length : placed.lengths) std::erase(shared, length);
  }
  const KernelFactors kernels(system, scales);
  const Eigen::Index own = std::ssize(shared);
  const Eigen::Index rank = kernels.effects.cols();
  columns.resize(unknowns.size, own + rank);
  mass.setZero(unknowns.size, own + rank);
  rows.resize(unknowns.local, own + rank);
  for (int i = 0; i < own; ++i) {
    const double scale = scales[shared[i]];
    columns.col(i) = scale * jacobian.columns.col(shared[i] - unknowns.local);
    mass.col(i) = system.mass(scale * VectorXd::Unit(unknowns.size, shared[i]));
    rows.col(i) = jacobian.rows.col(shared[i] - unknowns.local);
  }
  columns.rightCols(rank) = kernels.effects;
  rows.rightCols(rank) = kernels.causes;
  corner = -MatrixXd::Identity(own + rank, own + rank);
  corner_mass.setZero(own + rank, own + rank);
  for (int i = 0; i < own; ++i) {
    corner.row(i) = columns.row(shared[i]);
    corner_mass.row(i) = mass.row(shared[i]);
  }
}

}  // namespace pspm::collocation
