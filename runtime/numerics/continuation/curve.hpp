#pragma once

#include <Eigen/Core>
#include <optional>
#include <vector>

#include "runtime/numerics/continuation/solution.hpp"

namespace pspm::inline continuation {

/// A solution with one free parameter, as a follower of its curve sees it.
struct CurvePoint {
  SolutionPtr solution;
  Eigen::VectorXd coordinates;
  /// Lengths and angles are measured with each coordinate divided by its scale.
  Eigen::VectorXd scales;
  /// Of length one, and pointing forward. It is `gain * solution->tangents()`.
  Eigen::VectorXd tangent;
  double gain = 1;
  /// From here to the next point, `normal.dot(coordinates)` rises in proportion to the position.
  Eigen::VectorXd normal;
  double position = 0;  ///< The length of the curve up to here.
  /// Another curve crosses here. The tangent is then a chord, and no step can start from it.
  bool is_singular = false;

  CurvePoint() = default;
  /// Forward is where `forward.dot(tangent)` is positive.
  CurvePoint(SolutionPtr point, Eigen::VectorXd point_scales, const Eigen::VectorXd& forward);

  [[nodiscard]] double length_of(const Eigen::VectorXd& change) const;
  /// One component of the tangent, from -1 to 1.
  [[nodiscard]] double slope(int coordinate) const;
  /// The normal of the plane at right angles to the tangent.
  [[nodiscard]] Eigen::VectorXd across() const;
  /// Predicts `length` forward, and corrects within the plane that has this normal.
  [[nodiscard]] SolutionPtr step(double length, const Eigen::VectorXd& plane) const;
  /// The point `length` further on, with the same scales.
  [[nodiscard]] std::optional<CurvePoint> ahead(double length) const;
  /// The point nearby at which one coordinate has exactly this value.
  [[nodiscard]] std::optional<CurvePoint> moved_to(int coordinate, double value) const;
  /// Another solution in this one's place, such as a more accurate one.
  [[nodiscard]] CurvePoint with(SolutionPtr other) const;
  [[nodiscard]] CurvePoint reversed() const;
  /// This point, facing at right angles to `along`: the direction of the own curve, which the
  /// tangent at a crossing need not be. Nothing unless a short step that way finds another curve.
  [[nodiscard]] std::optional<CurvePoint> turned(const Eigen::VectorXd& along) const;
};

/// A traced curve, which can be solved for at any position between its points.
class Curve {
 public:
  Curve() = default;
  explicit Curve(std::vector<CurvePoint> points);
  /// Joins two curves that leave one point in opposite directions.
  Curve(const Curve& backward, const Curve& forward);

  [[nodiscard]] const std::vector<CurvePoint>& points() const { return points_; }

  /// Nothing if Newton's method fails there, or leaves the curve.
  [[nodiscard]] std::optional<CurvePoint> at(double position) const;

  /// Its direction around a position, from points on both sides. That holds at a crossing too.
  [[nodiscard]] Eigen::VectorXd direction_at(double position) const;

  /// Each adds a point just beyond one end, at which another curve crosses.
  void begin_at_crossing(CurvePoint crossing);
  void end_at_crossing(CurvePoint crossing);
  /// Drops all beyond a point of the curve, and makes that the last.
  void cut_at(const CurvePoint& last);
  /// Puts a more accurate solution in the place of one point.
  void replace(std::size_t index, SolutionPtr solution);

  /// Whether the curve comes within `tolerance` of these coordinates.
  [[nodiscard]] bool passes_through(const Eigen::VectorXd& coordinates, double tolerance) const;

 private:
  std::vector<CurvePoint> points_;
  /// The latest results of `at`: a root finder's next call is best predicted from one of them.
  mutable std::vector<CurvePoint> recent_;
};

}  // namespace pspm::inline continuation
