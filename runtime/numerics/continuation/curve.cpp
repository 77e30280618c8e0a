#include "runtime/numerics/continuation/curve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/invariant.hpp"
#include "runtime/numerics/continuation/plane.hpp"

namespace pspm::inline continuation {
namespace {

using Eigen::VectorXd;

constexpr std::size_t recent_count = 3;
/// A change of mesh may move a point this far, however short its segment.
constexpr double mesh_slack = 5e-3;
/// How far beyond its ends a curve is taken to be straight.
constexpr double overhang = 1e-2;
/// The step that shows whether another curve crosses.
constexpr double sidestep = 5e-4;
/// This far from a crossing, a curve is told from the other.
constexpr double aside = 5e-3;

double length_in(const CurvePoint& a, const CurvePoint& b, const VectorXd& change) {
  return change.cwiseQuotient(a.scales.cwiseMax(b.scales)).norm();
}

/// Whether coordinates lie on the tangent at a point, and near to it.
bool lies_at(CurvePoint point, const VectorXd& scales, const VectorXd& coordinates,
             double tolerance) {
  point.scales = point.scales.cwiseMax(scales);
  point.tangent /= point.length_of(point.tangent);
  const VectorXd offset = coordinates - point.coordinates;
  const double along = point.across().dot(offset);
  return std::abs(along) < overhang + tolerance &&
         point.length_of(offset - (along * point.tangent)) <= tolerance + (along * along);
}

/// Gives a crossing the place and the direction of the chord from a point beside it.
void attach(CurvePoint& crossing, const CurvePoint& neighbour, double side) {
  const VectorXd chord = crossing.coordinates - neighbour.coordinates;
  const double length = side * neighbour.length_of(chord);
  crossing.scales = neighbour.scales;
  crossing.tangent = chord / length;
  crossing.normal = crossing.across();
  crossing.position = neighbour.position + length;
  crossing.is_singular = true;
}

}  // namespace

CurvePoint::CurvePoint(SolutionPtr point, VectorXd point_scales, const VectorXd& forward)
    : solution(std::move(point)),
      coordinates(solution->coordinates()),
      scales(std::move(point_scales)),
      tangent(solution->tangents().col(0)),
      gain((forward.dot(tangent) < 0 ? -1 : 1) / length_of(tangent)) {
  PSPM_ASSERT(scales.size() == coordinates.size() && tangent.size() == coordinates.size());
  tangent *= gain;
  normal = across();
}

double CurvePoint::length_of(const VectorXd& change) const {
  return change.cwiseQuotient(scales).stableNorm();
}

double CurvePoint::slope(int coordinate) const { return tangent[coordinate] / scales[coordinate]; }

VectorXd CurvePoint::across() const { return tangent.cwiseQuotient(scales).cwiseQuotient(scales); }

SolutionPtr CurvePoint::step(double length, const VectorXd& plane) const {
  return try_advance(*solution, VectorXd::Constant(1, length * gain), plane);
}

std::optional<CurvePoint> CurvePoint::ahead(double length) const {
  auto next = step(length, across());
  if (!next) return std::nullopt;
  CurvePoint point = with(std::move(next));
  point.position += length;
  return point;
}

std::optional<CurvePoint> CurvePoint::moved_to(int coordinate, double value) const {
  if (coordinates[coordinate] == value) return *this;
  // Fall short by a rounding error, since the model may not be defined beyond the value.
  const double length = (value - coordinates[coordinate]) / tangent[coordinate] * (1 - 4e-16);
  const VectorXd plane = VectorXd::Unit(coordinates.size(), coordinate) /
                         std::copysign(scales[coordinate], tangent[coordinate]);
  auto next = step(length, plane);
  if (!next) return std::nullopt;
  CurvePoint point(std::move(next), scales, plane);
  point.coordinates[coordinate] = value;
  point.position = position + length;
  return point;
}

CurvePoint CurvePoint::with(SolutionPtr other) const {
  CurvePoint point(std::move(other), scales, across());
  point.normal = normal;
  point.position = position;
  return point;
}

CurvePoint CurvePoint::reversed() const {
  CurvePoint point = *this;
  point.tangent = -tangent;
  point.gain = -gain;
  point.normal = -normal;
  point.position = -position;
  return point;
}

std::optional<CurvePoint> CurvePoint::turned(const VectorXd& along) const {
  SolutionPtr other = solution->turned(along.cwiseQuotient(scales).cwiseQuotient(scales));
  if (!other) return std::nullopt;
  CurvePoint point = with(std::move(other));
  if (!point.tangent.allFinite()) return std::nullopt;
  // The curves may cross at a small angle. Without a crossing, the corrector has to go far.
  for (const double length : {sidestep, -sidestep}) {
    const auto next = point.ahead(length);
    if (next && length_of(next->coordinates - coordinates) < 20 * sidestep) return point;
  }
  return std::nullopt;
}

Curve::Curve(std::vector<CurvePoint> points) : points_(std::move(points)) {}

Curve::Curve(const Curve& backward, const Curve& forward) {
  for (std::size_t i = backward.points_.size(); i-- > 1;) {
    points_.push_back(backward.points_[i].reversed());
    points_.back().normal = -backward.points_[i - 1].normal;
  }
  points_.insert(points_.end(), forward.points_.begin(), forward.points_.end());
}

std::optional<CurvePoint> Curve::at(double position) const {
  const auto after = std::ranges::lower_bound(points_, position, {}, &CurvePoint::position);
  if (after == points_.end()) return points_.back();
  if (after == points_.begin() || after->position == position) return *after;
  const CurvePoint& a = *std::prev(after);
  const CurvePoint& b = *after;

  std::vector<const CurvePoint*> starts{&a, &b};
  for (const CurvePoint& point : recent_) {
    if (point.position == position) return point;
    if (a.position < point.position && point.position < b.position) starts.push_back(&point);
  }
  std::erase_if(starts, [](const CurvePoint* start) { return start->is_singular; });
  std::ranges::stable_sort(
      starts, {}, [&](const CurvePoint* start) { return std::abs(start->position - position); });

  const VectorXd chord = b.coordinates - a.coordinates;
  const double fraction = (position - a.position) / (b.position - a.position);
  const VectorXd on_chord = a.coordinates + (fraction * chord);
  for (const CurvePoint* start : starts) {
    const double length =
        a.normal.dot(on_chord - start->coordinates) / a.normal.dot(start->tangent);
    auto next = start->step(length, a.normal);
    if (!next) continue;
    CurvePoint point(std::move(next), a.scales + (fraction * (b.scales - a.scales)), a.normal);
    if (length_in(a, b, point.coordinates - on_chord) > (length_in(a, b, chord) / 2) + mesh_slack) {
      continue;
    }
    point.normal = a.normal;
    point.position = position;
    if (recent_.size() == recent_count) recent_.erase(recent_.begin());
    return recent_.emplace_back(std::move(point));
  }
  return std::nullopt;
}

VectorXd Curve::direction_at(double position) const {
  const auto before = at(position - aside);
  const auto after = at(position + aside);
  const bool inside =
      position - aside > points_.front().position && position + aside < points_.back().position;
  if (before && after && inside) return after->coordinates - before->coordinates;
  const bool nearer_start =
      position - points_.front().position < points_.back().position - position;
  if (const auto& inner = nearer_start ? after : before) return inner->tangent;
  const auto next = std::ranges::lower_bound(points_, position, {}, &CurvePoint::position);
  return next == points_.end() ? points_.back().tangent : next->tangent;
}

void Curve::begin_at_crossing(CurvePoint crossing) {
  attach(crossing, points_.front(), -1);
  points_.insert(points_.begin(), std::move(crossing));
}

void Curve::end_at_crossing(CurvePoint crossing) {
  attach(crossing, points_.back(), 1);
  points_.back().normal = crossing.normal;
  points_.push_back(std::move(crossing));
}

void Curve::cut_at(const CurvePoint& last) {
  CurvePoint kept = last;  // It may be one of those that are erased.
  std::erase_if(points_, [&](const CurvePoint& point) { return point.position >= kept.position; });
  points_.push_back(std::move(kept));
  recent_.clear();
}

void Curve::replace(std::size_t index, SolutionPtr solution) {
  points_[index] = points_[index].with(std::move(solution));
  recent_.clear();
}

bool Curve::passes_through(const VectorXd& coordinates, double tolerance) const {
  if (points_.empty() || points_.front().coordinates.size() != coordinates.size()) return false;
  // A density may be zero at an end, where only its neighbour knows its scale.
  const std::size_t second = std::min<std::size_t>(1, points_.size() - 1);
  if (lies_at(points_.front(), points_[second].scales, coordinates, tolerance) ||
      lies_at(points_.back(), points_[points_.size() - 1 - second].scales, coordinates,
              tolerance)) {
    return true;
  }
  for (std::size_t i = 0; i + 1 < points_.size(); ++i) {
    const CurvePoint& a = points_[i];
    const CurvePoint& b = points_[i + 1];
    const VectorXd chord = b.coordinates - a.coordinates;
    const VectorXd offset = coordinates - a.coordinates;
    const double fraction = std::clamp(a.normal.dot(offset) / a.normal.dot(chord), 0.0, 1.0);
    const double off_chord = length_in(a, b, offset - (fraction * chord));
    if (!(off_chord <= (0.15 * length_in(a, b, chord)) + tolerance)) continue;
    const auto point = at(a.position + (fraction * (b.position - a.position)));
    if (point && lies_at(*point, point->scales, coordinates, tolerance)) return true;
  }
  return false;
}

}  // namespace pspm::inline continuation
