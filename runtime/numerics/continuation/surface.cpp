#include "runtime/numerics/continuation/surface.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "runtime/numerics/continuation/plane.hpp"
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
constexpr double shortest_difference = 1e-7;
/// Over a difference, the surface may leave its tangent plane by this share of the length.
constexpr double most_bend = 3e-3;

double determinant(const MatrixXd& m) { return (m(0, 0) * m(1, 1)) - (m(0, 1) * m(1, 0)); }

Vector2d at_right_angles(const Vector2d& v) { return Vector2d(-v[1], v[0]).normalized(); }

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
  /// `steepness` is the length of the test's gradient nearby, and `shortest` a difference that
  /// served there.
  ZeroCurve(const SolutionPtr& surface, std::shared_ptr<const ZeroSet> zeros, double steepness,
            double shortest = HUGE_VAL)
      : SurfaceCurve(surface, zeros->scaling.of(*surface)),
        zeros_(std::move(zeros)),
        test_(zeros_->test_near(*surface)),
        value_(test_(*surface)),
        shortest_(std::min(1.2 * shortest, difference_for(zeros_->tolerance))) {
    for (int i = 0; i < 2; ++i) gradient_[i] = slope_along(Vector2d::Unit(i), steepness);
  }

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
                                 : shifted(*tried.back().second,
                                           Vector2d(0, offset - tried.back().first), both);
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
    auto next = std::make_shared<ZeroCurve>(found->second, zeros_, gradient_.norm(), shortest_);
    return next->is_regular() ? next : nullptr;
  }

 private:
  struct Difference {
    double slope = NAN;
    double bend = HUGE_VAL;  ///< By what share of its length the surface leaves the plane.
  };

  [[nodiscard]] Difference difference(const Vector2d& move) const {
    const auto point = moved(move, plane().normals());
    if (!point) return {};
    const VectorXd off = point->coordinates() - coordinates() - plane().change(move);
    return {(test_(*point) - value_) / move.norm(),
            off.cwiseQuotient(plane().scales).norm() / move.norm()};
  }

  /// A forward difference, or a backward one at the edge of where the test has a value. A noisy
  /// test needs so long a difference that it takes both.
  [[nodiscard]] double slope_along(const Vector2d& direction, double steepness) {
    const double length =
        std::clamp(noise_margin * zeros_->noise / steepness, shortest_, longest_difference);
    const bool is_noisy = length > shortest_;
    const Difference forward = difference(length * direction);
    if (!is_noisy && std::isnan(forward.slope)) return -difference(-length * direction).slope;
    if (!is_noisy) {
      if (forward.bend < most_bend || zeros_->noise > 0) return forward.slope;
      // At a sharp fold a shorter one bends less, whereas noise makes it seem to bend more.
      const double shorter = std::max(length * most_bend / forward.bend / 2, shortest_difference);
      const Difference closer = difference(shorter * direction);
      if (!(closer.bend < forward.bend / 2)) return forward.slope;
      shortest_ = shorter;
      return closer.slope;
    }
    const double backward = -difference(-length * direction).slope;
    if (std::isnan(forward.slope)) return backward;
    return std::isnan(backward) ? forward.slope : (forward.slope + backward) / 2;
  }

  std::shared_ptr<const ZeroSet> zeros_;
  SurfaceTest test_;
  double value_;
  double shortest_;  ///< The length of a difference, unless noise needs a longer one.
  Vector2d gradient_;
};

}  // namespace

SolutionPtr zero_curve(const SolutionPtr& surface, const ZeroSet& zeros) {
  const auto shared = std::make_shared<ZeroSet>(zeros);
  const auto from = [&](double steepness) {
    const ZeroCurve rough(surface, shared, steepness);
    return rough.is_regular() ? rough.corrected() : nullptr;
  };
  // The test's slope is not known yet. If it is gentle, noise spoils short differences.
  const SolutionPtr curve = from(HUGE_VAL);
  return curve || zeros.noise == 0 ? curve : from(zeros.noise);
}

SolutionPtr level_curve(const SolutionPtr& surface, int coordinate, const Scaling& scaling) {
  return LevelCurve(surface, coordinate, scaling).corrected();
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
