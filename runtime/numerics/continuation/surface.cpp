#include "runtime/numerics/continuation/surface.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/numerics/continuation/roots.hpp"

namespace pspm::inline continuation {
namespace {

using Eigen::MatrixXd;
using Eigen::Vector2d;
using Eigen::VectorXd;

/// The zero of a test is looked for this far from a starting point, in scaled length.
constexpr double start_reach = 0.05;
/// A difference of a test spans this many times its noise, but no more than this scaled length.
constexpr double noise_margin = 20;
constexpr double longest_difference = 0.02;

double determinant(const MatrixXd& m) { return (m(0, 0) * m(1, 1)) - (m(0, 1) * m(1, 0)); }

/// The tangent plane at a point, with a basis that is orthonormal in scaled coordinates.
struct Plane {
  Plane(const Solution& surface, VectorXd point_scales) : scales(std::move(point_scales)) {
    basis = scales.cwiseInverse().asDiagonal() * surface.tangents();
    for (int i = 0; i < 2; ++i) {
      for (int pass = 0; pass < 2 * i; ++pass) {
        const double overlap = basis.col(0).dot(basis.col(1));
        basis.col(1) -= overlap * basis.col(0);
        steps.col(1) -= overlap * steps.col(0);
      }
      const double length = basis.col(i).stableNorm();
      basis.col(i) /= length;
      steps.col(i) /= length;
    }
  }

  /// The change of coordinates for a move within the plane.
  [[nodiscard]] VectorXd change(const Vector2d& move) const {
    return (basis * move).cwiseProduct(scales);
  }
  [[nodiscard]] MatrixXd normals() const { return scales.cwiseInverse().asDiagonal() * basis; }

  VectorXd scales;
  MatrixXd basis;
  /// `basis` is `tangents() * steps`, scaled.
  Eigen::Matrix2d steps = Eigen::Matrix2d::Identity();
};

Vector2d at_right_angles(const Vector2d& v) { return Vector2d(-v[1], v[0]).normalized(); }

class SurfaceCurve : public Solution {
 public:
  SurfaceCurve(SolutionPtr surface, VectorXd scales)
      : surface_(std::move(surface)), plane_(*surface_, std::move(scales)) {}

  [[nodiscard]] VectorXd coordinates() const override { return surface_->coordinates(); }
  [[nodiscard]] VectorXd scales() const override { return plane_.scales; }
  [[nodiscard]] SolutionPtr turned(const VectorXd& /*normal*/) const override { return nullptr; }
  [[nodiscard]] const SolutionPtr& surface() const { return surface_; }

 protected:
  [[nodiscard]] const Plane& plane() const { return plane_; }

  [[nodiscard]] SolutionPtr moved(const Vector2d& move, const MatrixXd& normals) const {
    stop_if_asked();
    try {
      return move.allFinite() ? surface_->advance(plane_.steps * move, normals) : nullptr;
    } catch (const ComputationError&) {
      return nullptr;
    }
  }

 private:
  SolutionPtr surface_;
  Plane plane_;
};

class LevelCurve final : public SurfaceCurve {
 public:
  LevelCurve(const SolutionPtr& surface, int coordinate, Scaling scaling)
      : SurfaceCurve(surface, scales_of(*surface, coordinate, scaling)),
        coordinate_(coordinate),
        scaling_(std::move(scaling)),
        gradient_(plane().basis.row(coordinate).transpose()) {}

  [[nodiscard]] VectorXd coordinates() const override { return held(surface()->coordinates()); }
  [[nodiscard]] MatrixXd tangents() const override {
    return held(plane().change(at_right_angles(gradient_)));
  }

  [[nodiscard]] SolutionPtr advance(const VectorXd& step, const MatrixXd& normals) const override {
    const double off = surface()->coordinates()[coordinate_] / plane().scales[coordinate_];
    MatrixXd both(normals.rows(), 2);
    both << held(normals.col(0)),
        VectorXd::Unit(normals.rows(), coordinate_) / plane().scales[coordinate_];
    const Vector2d back = -off * gradient_ / gradient_.squaredNorm();
    const auto next = moved((step[0] * at_right_angles(gradient_)) + back, both);
    return next ? std::make_shared<LevelCurve>(next, coordinate_, scaling_) : nullptr;
  }

 private:
  /// The coordinate has no size of its own, so it gets the scale over which it moves the others.
  static VectorXd scales_of(const Solution& surface, int coordinate, const Scaling& scaling) {
    VectorXd scales = scaling.of(surface);
    MatrixXd others = scales.cwiseInverse().asDiagonal() * surface.tangents();
    const Vector2d own = surface.tangents().row(coordinate).transpose();
    others.row(coordinate).setZero();
    const double scale = own.squaredNorm() / (others * own).norm();
    if (std::isnormal(scale)) scales[coordinate] = scale;
    return scales;
  }

  [[nodiscard]] VectorXd held(VectorXd values) const {
    values[coordinate_] = 0;
    return values;
  }

  int coordinate_;
  Scaling scaling_;
  Vector2d gradient_;
};

class ZeroCurve final : public SurfaceCurve {
 public:
  /// `steepness` is the length of the test's gradient nearby.
  ZeroCurve(const SolutionPtr& surface, std::shared_ptr<const ZeroSet> zeros, double steepness)
      : SurfaceCurve(surface, zeros->scaling.of(*surface)),
        zeros_(std::move(zeros)),
        test_(zeros_->test_near(*surface)),
        value_(test_(*surface)),
        gradient_(slope_along({1, 0}, steepness), slope_along({0, 1}, steepness)) {}

  [[nodiscard]] bool is_regular() const { return std::isnormal(gradient_.norm()); }

  [[nodiscard]] MatrixXd tangents() const override {
    return plane().change(at_right_angles(gradient_));
  }

  [[nodiscard]] SolutionPtr advance(const VectorXd& step, const MatrixXd& normals) const override {
    // The line within the plane along which the caller's normal keeps its value.
    const Vector2d sideways =
        at_right_angles(plane().basis.transpose() * normals.col(0).cwiseProduct(plane().scales));
    MatrixXd both(normals.rows(), 2);
    both << normals.col(0), plane().normals() * sideways;
    const Vector2d forward = step[0] * at_right_angles(gradient_);
    const double slope = gradient_.dot(sideways);

    std::vector<std::pair<double, SolutionPtr>> tried;
    const auto function = [&](double offset) {
      auto point = tried.empty() ? moved(forward + (offset * sideways), both)
                                 : shifted(tried.back(), offset, both);
      if (!point) return std::nan("");
      return test_(*tried.emplace_back(offset, std::move(point)).second);
    };
    const double first = -value_ / slope;
    const double reach = step[0] == 0 ? start_reach : (2 * std::abs(step[0])) + (start_reach / 5);
    if (!(std::abs(first) <= reach)) return nullptr;
    const double tolerance = std::max(
        zeros_->tolerance, std::min(zeros_->noise / gradient_.norm() / 2, longest_difference / 20));
    const auto zero = nearby_zero(function, {first, function(first)}, slope, reach, tolerance);
    if (!zero) return nullptr;
    const auto found = std::ranges::find(tried, zero->at, &std::pair<double, SolutionPtr>::first);
    auto next = std::make_shared<ZeroCurve>(found->second, zeros_, gradient_.norm());
    return next->is_regular() ? next : nullptr;
  }

 private:
  /// A forward difference, or a backward one at the edge of where the test has a value. A noisy
  /// test needs so long a difference that it takes both.
  [[nodiscard]] double slope_along(const Vector2d& direction, double steepness) const {
    // Long enough for noise in the test, and short enough for its curvature.
    const double shortest = std::clamp(std::sqrt(zeros_->tolerance) / 2, 1e-5, 2e-3);
    const double length =
        std::clamp(noise_margin * zeros_->noise / steepness, shortest, longest_difference);
    const auto slope_to = [&](double signed_length) {
      const auto point = moved(signed_length * direction, plane().normals());
      return point ? (test_(*point) - value_) / signed_length : std::nan("");
    };
    const double forward = slope_to(length);
    if (length == shortest && !std::isnan(forward)) return forward;
    const double backward = slope_to(-length);
    if (std::isnan(forward)) return backward;
    return std::isnan(backward) ? forward : (forward + backward) / 2;
  }

  /// From one trial to the next, which differs only in the value of the second normal.
  static SolutionPtr shifted(const std::pair<double, SolutionPtr>& from, double offset,
                             const MatrixXd& normals) {
    const MatrixXd effect = normals.transpose().lazyProduct(from.second->tangents());
    const Vector2d step =
        Vector2d(-effect(0, 1), effect(0, 0)) * (offset - from.first) / determinant(effect);
    return step.allFinite() ? from.second->advance(step, normals) : nullptr;
  }

  std::shared_ptr<const ZeroSet> zeros_;
  SurfaceTest test_;
  double value_;
  Vector2d gradient_;
};

/// Corrects onto the curve, at right angles to it.
SolutionPtr corrected(const Solution& curve) {
  const VectorXd scales = curve.scales();
  const VectorXd normal = curve.tangents().col(0).cwiseQuotient(scales).cwiseQuotient(scales);
  return normal.allFinite() ? curve.advance(VectorXd::Zero(1), normal) : nullptr;
}

}  // namespace

SolutionPtr zero_curve(const SolutionPtr& surface, const ZeroSet& zeros) {
  const auto shared = std::make_shared<ZeroSet>(zeros);
  const auto from = [&](double steepness) {
    const ZeroCurve rough(surface, shared, steepness);
    return rough.is_regular() ? corrected(rough) : nullptr;
  };
  // The test's slope is not known yet. If it is gentle, noise spoils short differences.
  const SolutionPtr curve = from(HUGE_VAL);
  return curve || zeros.noise == 0 ? curve : from(zeros.noise);
}

SolutionPtr level_curve(const SolutionPtr& surface, int coordinate, const Scaling& scaling) {
  return corrected(LevelCurve(surface, coordinate, scaling));
}

SolutionPtr surface_of(const Solution& curve) {
  return dynamic_cast<const SurfaceCurve&>(curve).surface();
}

SurfaceTest fold_test_near(const Solution& surface, const Scaling& scaling) {
  return [reference = Plane(surface, scaling.of(surface))](const Solution& point) {
    const MatrixXd tangents = Plane(point, reference.scales).basis;
    return determinant(tangents) / determinant(reference.basis.transpose().lazyProduct(tangents));
  };
}

}  // namespace pspm::inline continuation
