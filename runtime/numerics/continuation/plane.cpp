#include "runtime/numerics/continuation/plane.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"

namespace pspm::inline continuation {

using Eigen::MatrixXd;
using Eigen::VectorXd;

Plane::Plane(const Solution& surface, VectorXd point_scales)
    : scales(std::move(point_scales)),
      basis(scales.cwiseInverse().asDiagonal() * surface.tangents()),
      steps(MatrixXd::Identity(basis.cols(), basis.cols())) {
  for (int i = 0; i < basis.cols(); ++i) {
    // Gram-Schmidt needs a second pass where the tangents are nearly parallel.
    for (int j = 0; j < 2 * i; ++j) {
      const double overlap = basis.col(j % i).dot(basis.col(i));
      basis.col(i) -= overlap * basis.col(j % i);
      steps.col(i) -= overlap * steps.col(j % i);
    }
    const double length = basis.col(i).stableNorm();
    basis.col(i) /= length;
    steps.col(i) /= length;
  }
}

VectorXd Plane::change(const VectorXd& move) const { return (basis * move).cwiseProduct(scales); }

MatrixXd Plane::normals() const { return scales.cwiseInverse().asDiagonal() * basis; }

SolutionPtr try_advance(const Solution& from, const VectorXd& step, const MatrixXd& normals) {
  stop_if_asked();
  try {
    auto next = step.allFinite() ? from.advance(step, normals) : nullptr;
    return next && next->coordinates().allFinite() ? next : nullptr;
  } catch (const ComputationError&) {
    return nullptr;
  }
}

SolutionPtr shifted(const Solution& from, const VectorXd& change, const MatrixXd& normals) {
  const MatrixXd effect = normals.transpose().lazyProduct(from.tangents());
  return try_advance(from, effect.partialPivLu().solve(change), normals);
}

double difference_for(double tolerance) { return std::clamp(std::sqrt(tolerance) / 2, 1e-5, 2e-3); }

SurfaceCurve::SurfaceCurve(SolutionPtr surface, VectorXd scales)
    : surface_(std::move(surface)), plane_(*surface_, std::move(scales)) {}

SolutionPtr SurfaceCurve::corrected() const {
  const VectorXd normal = tangents().col(0).cwiseQuotient(scales()).cwiseQuotient(scales());
  return normal.allFinite() ? advance(VectorXd::Zero(1), normal) : nullptr;
}

}  // namespace pspm::inline continuation
