#include "runtime/numerics/continuation/trace.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>
#include <utility>

namespace pspm::inline continuation {
namespace {

using Eigen::VectorXd;

constexpr double first_step = 0.05;
/// Below this, or well below the noise, a step that still fails is taken to be impossible.
constexpr double shortest_step = 1e-7;
/// A curve is stuck if this many steps in a row together cover less than `creeping_length`.
constexpr std::size_t creeping_steps = 30;
constexpr double creeping_length = 15 * corner_step;
/// This far beyond a corner it shows whether the curve has only turned round.
constexpr double corner_clearance = 0.02;
/// A runaway grows by this factor while the free parameters change by its inverse, relatively.
constexpr double runaway_factor = 1e3;
/// One that blows up more slowly grows by this factor within this share of the ranges.
constexpr double blow_up_factor = 1e12;
constexpr double blow_up_share = 0.03;
constexpr double largest_coordinate = 1e100;
/// A curve will not reach the limit of a range if it runs this far within this share of it.
constexpr double asymptote_length = 2;
constexpr double asymptote_share = 1e-6;
/// A curve that is stuck within this share of a limit is stuck because of the limit.
constexpr double edge_share = 1e-4;
/// The sizes between which a coordinate's scale is looked for, if nothing else tells it.
constexpr double least_size = 1e-20;
constexpr double largest_size = 1e15;

/// The largest factor by which a coordinate's scale has grown. One that is held at zero has none.
double growth_between(const CurvePoint& earlier, const CurvePoint& last) {
  return (last.coordinates.array() != 0)
      .select(last.scales.cwiseQuotient(earlier.scales), 0)
      .maxCoeff();
}

class Tracer {
 public:
  Tracer(const CurvePoint& start, TraceOptions options)
      : options_(std::move(options)), points_{start} {
    points_.front().position = 0;
    if (const auto zeros = leaving_zero(); !zeros.empty()) choose_scales(zeros);
  }

  Trace run() {
    std::optional<Ending> ending;
    if (leaves_range()) ending = Ending::bound;
    while (!ending) ending = extend();
    if (ending == Ending::stuck && points_.size() > 1 && room_at(points_.back()) < edge_share) {
      ending = Ending::short_of_bound;
    }
    return {.curve = Curve(std::move(points_)), .ending = *ending};
  }

 private:
  /// The coordinates that start at zero and move, and so have no size of their own yet.
  [[nodiscard]] std::vector<int> leaving_zero() const {
    const CurvePoint& start = points_.front();
    const Scaling& scaling = options_.scaling;
    std::vector<int> zeros;
    for (int i = static_cast<int>(scaling.axes.size()); i < start.coordinates.size(); ++i) {
      const bool has_floor = std::cmp_less(i, scaling.floors.size()) && scaling.floors[i] > 0;
      const bool moves = start.coordinates[i] == 0 && std::abs(start.slope(i)) > 1e-3;
      if (options_.leaves_zero == i || (moves && !has_floor)) zeros.push_back(i);
    }
    return zeros;
  }

  /// For a coordinate that moves no other at first: the size at which it does, or else 1.
  [[nodiscard]] double size_with_effect(int coordinate) const {
    const CurvePoint& start = points_.front();
    for (double size = least_size; size < largest_size; size *= 30) {
      const auto point = start.moved_to(coordinate, std::copysign(size, start.tangent[coordinate]));
      if (!point) return size;
      VectorXd change = point->coordinates - start.coordinates;
      change[coordinate] = 0;
      if (start.length_of(change) > 1e-2) return size;
    }
    return 1;
  }

  /// Each gets the scale over which the others move; a trial step shows if that is far too large.
  void choose_scales(const std::vector<int>& zeros) {
    CurvePoint& start = points_.front();
    const VectorXd tangent = start.tangent;
    VectorXd others = tangent;
    for (const int i : zeros) others[i] = 0;
    double length = 0.2 / start.length_of(others);
    const double own = std::abs(tangent[zeros[0]]);
    if (!(length * own < largest_size)) {
      const bool has_scale =
          start.scales[zeros[0]] > std::max(least_size, 2 * std::abs(start.coordinates[zeros[0]]));
      length = has_scale ? 1 : size_with_effect(zeros[0]) / own;
    }
    const VectorXd forward = VectorXd::Unit(others.size(), zeros[0]) * tangent[zeros[0]];
    for (int attempt = 0; attempt < 24; ++attempt, length /= 10) {
      for (const int i : zeros) options_.scaling.set_floor(i, length * std::abs(tangent[i]));
      start = CurvePoint(start.solution, options_.scaling.of(*start.solution), forward);
      if (leaves_range() || try_step(start, first_step, options_.scaling, options_.rules)) break;
    }
  }

  [[nodiscard]] bool leaves_range() const {
    const CurvePoint& last = points_.back();
    for (int i = 0; std::cmp_less(i, options_.scaling.axes.size()); ++i) {
      const Axis& axis = options_.scaling.axes[i];
      const double room =
          last.slope(i) > 0 ? axis.high - last.coordinates[i] : last.coordinates[i] - axis.low;
      if (room <= 1e-14 * last.scales[i] && std::abs(last.slope(i)) > 1e-12) return true;
    }
    return false;
  }

  std::optional<Step> find_step() {
    const CurvePoint& from = points_.back();
    length_ = std::min(length_, longest_step(from, options_.scaling, options_.rules));
    if (options_.longest) length_ = std::min(length_, options_.longest(from));
    // A step that had to be shortened is not lengthened at once.
    double most_growth = 2.5;
    while (length_ >= std::clamp(options_.rules.noise / 10, shortest_step, corner_step / 10)) {
      auto step = length_ > corner_step
                      ? try_step(from, length_, options_.scaling, options_.rules)
                      : try_corner(from, length_, options_.scaling, options_.rules);
      if (step) {
        if (length_ <= corner_step) corner_ = points_.size();
        length_ *= std::min(most_growth, 1 / std::max(step->strain, 0.1));
        return step;
      }
      length_ /= length_ > corner_step ? 2.5 : 5;
      most_growth = 1;
    }
    return std::nullopt;
  }

  std::optional<Ending> extend() {
    auto step = find_step();
    if (!step) return Ending::stuck;
    CurvePoint& from = points_.back();
    from.normal = step->plane;
    const bool closed = closes(step->to);
    CurvePoint to = closed ? points_.front() : std::move(step->to);
    to.position =
        from.position + std::max(from.length_of(to.coordinates - from.coordinates), 1e-12);
    const bool last = closed || step->on_bound;
    if (options_.polish && !last && points_.size() % options_.polish_every == 0) {
      to = to.with(options_.polish(to.solution));
    }
    points_.push_back(std::move(to));
    if (options_.go_on && !options_.go_on(points_.back())) return Ending::stopped;
    if (last) return closed ? Ending::closed : Ending::bound;
    if (leaves_range()) return Ending::bound;
    if (has_turned_round()) return Ending::stuck;
    if (runs_away() || blows_up()) return Ending::runaway;
    if (const auto ending = asymptote()) return ending;
    if (cannot_reach_zero()) return Ending::short_of_bound;
    if (creeps()) return Ending::stuck;
    if (points_.size() >= most_curve_points) return Ending::too_long;
    return std::nullopt;
  }

  /// Whether the step from the last point to `to` passes through the first point.
  [[nodiscard]] bool closes(CurvePoint to) const {
    const CurvePoint& from = points_.back();
    const CurvePoint& start = points_.front();
    const double ahead = from.normal.dot(start.coordinates - from.coordinates);
    if (points_.size() < 4 || ahead <= 0 || from.normal.dot(start.tangent) <= 0 ||
        ahead > from.normal.dot(to.coordinates - from.coordinates)) {
      return false;
    }
    to.position = from.position + 1;
    return Curve({from, std::move(to)})
        .passes_through(start.coordinates, std::max(10 * options_.rules.noise, 1e-6));
  }

  [[nodiscard]] bool stands_still(const CurvePoint& earlier) const {
    const CurvePoint& last = points_.back();
    for (int i = 0; std::cmp_less(i, options_.scaling.axes.size()); ++i) {
      const double size = std::max(std::abs(last.coordinates[i]), 1e-3 * last.scales[i]);
      const double moved = std::abs(last.coordinates[i] - earlier.coordinates[i]);
      if (moved > size / runaway_factor) return false;
    }
    return true;
  }

  [[nodiscard]] bool runs_away() const {
    const CurvePoint& last = points_.back();
    if (last.coordinates.cwiseAbs().maxCoeff() > largest_coordinate) return true;
    const auto free = std::ssize(options_.scaling.axes);
    const auto pace = [&](const CurvePoint& point) {
      return point.tangent.cwiseQuotient(point.scales).head(free).norm();
    };
    for (auto earlier = points_.rbegin(); free > 0 && earlier != points_.rend(); ++earlier) {
      if (!stands_still(*earlier)) break;
      const double grown = last.coordinates.cwiseAbs().cwiseQuotient(earlier->scales).maxCoeff();
      // A curve that has just left zero grows as much, but its parameters gather pace.
      if (grown > runaway_factor && growth_between(*earlier, last) > 100 &&
          pace(last) <= pace(*earlier) + 1e-9) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] bool blows_up() const {
    const CurvePoint& last = points_.back();
    const auto free = std::ssize(options_.scaling.axes);
    for (auto earlier = points_.rbegin(); free > 0 && earlier != points_.rend(); ++earlier) {
      const VectorXd moved = (last.coordinates - earlier->coordinates).cwiseQuotient(last.scales);
      if (moved.head(free).norm() > blow_up_share) break;
      // Near zero a coordinate's scale says nothing of its growth.
      if (earlier + 1 == points_.rend()) break;
      if (growth_between(*earlier, last) > blow_up_factor) return true;
    }
    return false;
  }

  /// Noise can reverse the direction at a corner. The steps since are then dropped.
  bool has_turned_round() {
    const CurvePoint& last = points_.back();
    const double noise = std::max(3 * options_.rules.noise, 1e-6);
    if (!corner_ || last.position - points_[*corner_].position < corner_clearance + (10 * noise)) {
      return false;
    }
    std::vector<CurvePoint> before(points_.begin(),
                                   points_.begin() + static_cast<std::ptrdiff_t>(*corner_));
    corner_.reset();
    if (!Curve(before).passes_through(last.coordinates, std::min(noise, corner_clearance / 4)))
      return false;
    points_ = std::move(before);
    return true;
  }

  /// The share of a range that is left before the nearest limit that a point faces.
  [[nodiscard]] double room_at(const CurvePoint& point) const {
    double least = 1;
    for (int i = 0; std::cmp_less(i, options_.scaling.axes.size()); ++i) {
      const Axis& axis = options_.scaling.axes[i];
      const double room = (point.slope(i) > 0 ? axis.high : axis.low) - point.coordinates[i];
      if (std::abs(point.slope(i)) > 1e-12)
        least = std::min(least, std::abs(room) / point.scales[i]);
    }
    return least;
  }

  [[nodiscard]] std::optional<Ending> asymptote() const {
    const CurvePoint& last = points_.back();
    for (const CurvePoint& earlier : std::views::reverse(points_)) {
      if (room_at(earlier) > asymptote_share) break;
      if (last.position - earlier.position < asymptote_length) continue;
      if (room_at(last) > room_at(earlier) / 2) break;
      const bool grows = growth_between(earlier, last) > 1.5;
      return grows ? Ending::runaway : Ending::short_of_bound;
    }
    return std::nullopt;
  }

  /// Whether a curve in two parameters has come all but to a limit at zero, as of a mortality, at
  /// which there is no solution. The rest of the way would take as many steps for each decade.
  [[nodiscard]] bool cannot_reach_zero() const {
    const std::vector<Axis>& axes = options_.scaling.axes;
    const CurvePoint& last = points_.back();
    const CurvePoint& before = points_[points_.size() - 2];
    for (int i = 0; axes.size() > 1 && std::cmp_less(i, axes.size()); ++i) {
      const bool nears = axes[i].low == 0 && last.coordinates[i] < before.coordinates[i] &&
                         before.coordinates[i] < edge_share * axes[i].high;
      if (nears && !last.moved_to(i, 0)) return true;
    }
    return false;
  }

  [[nodiscard]] bool creeps() const {
    return points_.size() > creeping_steps &&
           points_.back().position - points_[points_.size() - creeping_steps].position <
               creeping_length;
  }

  TraceOptions options_;
  std::vector<CurvePoint> points_;
  double length_ = first_step;
  std::optional<std::size_t> corner_;  ///< The point after the latest corner, until it is checked.
};

}  // namespace

CurvePoint facing(const SolutionPtr& solution, const Scaling& scaling, int rising) {
  VectorXd scales = scaling.of(*solution);
  const VectorXd forward = VectorXd::Unit(scales.size(), rising);
  return {solution, std::move(scales), forward};
}

Trace trace(const CurvePoint& start, TraceOptions options) {
  return Tracer(start, std::move(options)).run();
}

}  // namespace pspm::inline continuation
