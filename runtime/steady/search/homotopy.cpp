#include "runtime/steady/search/homotopy.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/numerics/continuation/trace.hpp"
#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/shooting/coarseness.hpp"
#include "runtime/steady/shooting/solver.hpp"

namespace pspm::search {
namespace {

/// The accuracy of a solver's default discretisation.
constexpr double coarse = 1e-3;
/// A homotopy parameter nearer to zero than this may have the wrong sign on that discretisation.
constexpr double close_call = 5 * coarse;
/// Lifetime offspring below this share of one, and of their own peak, do not recover.
constexpr double hopeless = 1e-3;
/// The growth in density without effect after which none is expected: before a first effect, since
/// the unit of density may be anything, and after one.
constexpr double blind_growth = 1e30;
/// A density below this is as good as zero in any unit.
constexpr double least_density = 1e-20;
constexpr double idle_growth = 1e9;
constexpr int most_leaps = 12;
constexpr double no_offspring = 1e-12;
/// Where a brief curve ends.
constexpr double brief_depth = 10 * close_call;

/// Reads a curve's homotopy parameter in a unit that makes it of order one. That of a variable is a
/// rate.
class Homotopy {
 public:
  Homotopy(Member member, const SteadyState& start)
      : unit_(member.kind == Member::Kind::variable && start.coordinates()[0] != 0
                  ? start.scales()[0]
                  : 1) {}

  double operator()(const CurvePoint& point) const { return point.coordinates[0] / unit_; }
  [[nodiscard]] double unit() const { return unit_; }

 private:
  double unit_;
};

/// Watches a curve for the moment from which no zero of the homotopy parameter can come.
class Horizon {
 public:
  Horizon(Member member, Homotopy homotopy, const StateMetric& metric, const CurvePoint& start,
          Reach reach)
      : first_environment_(as_steady(start.solution)->environment()),
        reach_(reach),
        member_(member),
        homotopy_(homotopy),
        metric_(&metric),
        former_(homotopy(start)),
        peak_(former_),
        most_loss_(std::max(1.0, 2 * shooting::loss_in_a_gap(*as_steady(start.solution)))) {}

  bool operator()(const CurvePoint& point) {
    const SteadyStatePtr state = as_steady(point.solution);
    if (!metric_->is_non_negative(*state) || state->membership().least_part() < 0) return false;
    if (has_lost_a_resident(*state, point)) return false;
    const double now = homotopy_(point);
    // Nodes that the deaths have outrun make offspring seem to recover.
    if (now < -brief_depth && shooting::loss_in_a_gap(*state) > most_loss_) return false;
    const double density = std::abs(point.coordinates[*state->coordinate_of(member_)]);
    peak_ = std::max(peak_, now);
    const bool effect = std::abs(now - former_) > 2 * coarse * std::max(std::abs(now), 0.1);
    had_effect_ = had_effect_ || effect;
    if (effect || density_ == 0) {
      former_ = now;
      density_ = std::max(density, least_density);
    }
    is_idle_ = density > density_ * (had_effect_ ? idle_growth : blind_growth) ||
               (std::abs(now) > idle_growth && now * point.tangent[0] > 0);
    return !is_idle_ && !is_below(point, hopeless) && !has_used_up_in_vain(*state, now);
  }

  /// Whether a population's offspring have fallen below this share, and are not rising.
  [[nodiscard]] bool is_below(const CurvePoint& point, double share) const {
    if (point.slope(0) >= coarse) return false;
    if (reach_ != Reach::whole && point.slope(0) < -coarse && homotopy_(point) < -brief_depth)
      return true;
    // At high densities each step is dear between pulses, and with kernels.
    const Description& model = as_steady(point.solution)->model()->description();
    if (member_.kind == Member::Kind::variable) {
      return model.is_periodic() && homotopy_(point) < -(1 + std::abs(peak_)) * 0.1 / share;
    }
    // Far beyond the equilibria, offspring leave the nodes at birth that were chosen for those.
    if (model.populations[member_.index].is_signed())
      return 1 + homotopy_(point) < 0.7 * std::min(1 + peak_, 1.0);
    double most = share;
    if (!model.interactions.empty()) most = std::max(share, 0.05);
    if (model.is_periodic()) return 1 + homotopy_(point) < std::min(0.25, 0.1 * (1 + peak_));
    return 1 + homotopy_(point) < std::min(most, share * (1 + peak_));
  }
  [[nodiscard]] bool is_idle() const { return is_idle_; }
  [[nodiscard]] bool had_effect() const { return had_effect_; }

 private:
  /// Whether a population that has never had offspring has all but used up the whole environment.
  [[nodiscard]] bool has_used_up_in_vain(const SteadyState& state, double now) const {
    if (member_.kind != Member::Kind::population || std::abs(1 + now) > no_offspring ||
        1 + peak_ > no_offspring)
      return false;
    const std::vector<double> values = state.environment();
    const auto is_used_up = [](double value, double first) { return value < hopeless * first; };
    return !values.empty() && std::ranges::equal(values, first_environment_, is_used_up);
  }

  /// A model that tells a few from none has no curve through density zero, which it only nears.
  bool has_lost_a_resident(const SteadyState& state, const CurvePoint& point) {
    if (peaks_.size() != point.coordinates.size()) peaks_ = point.coordinates;
    peaks_ = peaks_.cwiseMax(point.coordinates);
    return std::abs(point.slope(0)) < coarse &&
           std::ranges::any_of(
               present_members(state),
               [&](Member member) {
                 const int index = *state.coordinate_of(member);
                 return member.kind == Member::Kind::population && point.slope(index) < -0.9 &&
                        point.coordinates[index] < peaks_[index] / idle_growth;
               });
  }

  Eigen::VectorXd peaks_;
  std::vector<double> first_environment_;
  Reach reach_;
  Member member_;
  Homotopy homotopy_;
  const StateMetric* metric_;
  double former_;  ///< The homotopy parameter at the latest effect, and then the density.
  double density_ = 0;
  double peak_;
  double most_loss_;
  bool had_effect_ = false;
  bool is_idle_ = false;
};

TraceOptions homotopy_options(Homotopy homotopy, double noise) {
  TraceOptions options{.rules = {.noise = noise, .turn = 0.25, .growth = 7}};
  options.scaling.set_floor(0, homotopy.unit() / 2);
  // Short steps where a zero may be near, unless nothing but the density is changing.
  options.longest = [homotopy](const CurvePoint& point) {
    const auto moving = (point.tangent.cwiseQuotient(point.scales).array().abs() > coarse).count();
    return moving > 1 ? 0.2 + (4 * std::abs(homotopy(point)))
                      : std::numeric_limits<double>::infinity();
  };
  return options;
}

class Climber {
 public:
  Climber(Member member, Homotopy homotopy, const StateMetric& metric, double tolerance,
          Reach reach)
      : reach_(reach),
        member_(member),
        homotopy_(homotopy),
        metric_(&metric),
        tolerance_(std::min(tolerance, coarse / 100)) {}

  /// From a point of the curve at which `rising` has density zero.
  void climb(const SteadyStatePtr& start, Member rising, const std::vector<Member>& partners,
             bool is_downward = false) {
    TraceOptions options = homotopy_options(homotopy_, coarse);
    const Description& model = start->model()->description();
    const auto has_kinks = [](const Population& population) { return !population.kinks.empty(); };
    if (shooting::has_corners(model) ||
        (model.is_periodic() && std::ranges::any_of(model.populations, has_kinks))) {
      // Each year class that starts to starve or to breed puts a corner in the curve.
      options.rules.noise = 30 * coarse;
      options.rules.turn = 0.8;
      precision_ = 3 * coarse;
    }
    options.leaves_zero = start->coordinate_of(rising);
    CurvePoint point = facing(start, options.scaling, *options.leaves_zero);
    if (is_downward) point = point.reversed();
    Horizon horizon(member_, homotopy_, *metric_, point, reach_);
    options.go_on = std::ref(horizon);
    for (int leaps = 0;; ++leaps) {
      const Trace traced = trace(point, options);
      const CurvePoint& last = traced.curve.points().back();
      if (horizon.is_idle() && !horizon.had_effect() && is_neutral(last)) return;
      if (is_twin(traced.curve)) return;
      collect(traced.curve);
      for (const Member partner : partners) join(traced.curve, partner);
      result_.is_unbounded = result_.is_unbounded || (horizon.is_idle() && homotopy_(last) > 0);
      if (const auto rest = without_displaced(last)) {
        point = *rest;
        options.leaves_zero.reset();
        continue;
      }
      if (traced.ending == Ending::stopped || traced.ending == Ending::closed ||
          traced.ending == Ending::runaway || horizon.is_below(last, 50 * hopeless)) {
        return;
      }

      const auto beyond = leaps < most_leaps ? leap_upward(last) : std::nullopt;
      if (!beyond) break;
      point = *beyond;
      options.leaves_zero.reset();
    }
    result_.is_cut_short = true;
  }

  [[nodiscard]] HomotopyResult result() const { return result_; }

 private:
  bool is_neutral(const CurvePoint& last) {
    if (std::abs(homotopy_(last)) > close_call) return false;
    const SteadyStatePtr fine = as_steady(last.solution)->refined(tolerance_);
    result_.is_neutral = std::abs(fine->coordinates()[0]) <= tolerance_ * homotopy_.unit();
    return result_.is_neutral;
  }

  /// Whether the member just replaces itself all along a curve on which it takes another's place.
  bool is_twin(const Curve& curve) {
    const auto& points = curve.points();
    const auto is_level = [&](const CurvePoint& point) {
      return std::abs(homotopy_(point)) < coarse / 10;
    };
    if (points.size() < 3 || points.back().position < 1 || !std::ranges::all_of(points, is_level))
      return false;
    result_.is_twin = is_neutral(points[points.size() / 2]);
    result_.is_neutral = false;
    return result_.is_twin;
  }

  /// Where a curve has ended at a negative resident: the point from which it goes on without that.
  std::optional<CurvePoint> without_displaced(const CurvePoint& last) {
    const SteadyStatePtr state = as_steady(last.solution);
    const auto displaced = metric_->negative_member(*state);
    if (reach_ != Reach::displacing || !displaced || *displaced == member_) return std::nullopt;
    const auto at_zero = last.moved_to(*state->coordinate_of(*displaced), 0);
    const SteadyStatePtr rest =
        at_zero ? as_steady(at_zero->solution)->membership().without(*displaced) : nullptr;
    if (!rest) return std::nullopt;
    return facing(rest, homotopy_options(homotopy_, coarse).scaling, *rest->coordinate_of(member_));
  }

  /// Over a jump. The piece beyond may reach back below it, so that is searched as well.
  std::optional<CurvePoint> leap_upward(const CurvePoint& last) {
    const int density = *as_steady(last.solution)->coordinate_of(member_);
    auto beyond = leap(last.tangent[density] < 0 ? last.reversed() : last, density);
    if (!beyond || !metric_->is_non_negative(*as_steady(beyond->solution))) return std::nullopt;
    TraceOptions back = homotopy_options(homotopy_, coarse);
    back.go_on = [&](const CurvePoint& point) {
      return point.coordinates[density] > last.coordinates[density] / 4 && point.position < 3;
    };
    collect(trace(beyond->reversed(), back).curve);
    return beyond;
  }

  void join(const Curve& curve, Member partner) {
    const CurveTest invasion = [&](const CurvePoint& point) {
      return as_steady(point.solution)->membership().invasion(partner);
    };
    for (const Zero& zero : zeros_of(curve, invasion, coarse / 100)) {
      const SteadyStatePtr state = as_steady(zero.point.solution);
      if (zero.is_jump || !metric_->is_non_negative(*state)) continue;
      if (const SteadyStatePtr both = state->membership().joined(partner)) climb(both, partner, {});
    }
  }

  /// Takes the zeros of the homotopy parameter. Two that are about to merge lie beside a turn of
  /// it.
  void collect(const Curve& rough) {
    std::vector<CurvePoint> points = rough.points();
    std::vector<double> close_turns;
    for (const Zero& turn : turns_near_zero(rough)) {
      const auto after =
          std::ranges::upper_bound(points, turn.point.position, {}, &CurvePoint::position);
      if (std::prev(after)->position < turn.point.position) points.insert(after, turn.point);
      if (std::abs(homotopy_(turn.point)) > close_call) continue;
      close_turns.push_back(turn.point.position);
      look_closely(turn.point);
    }
    const Curve curve(std::move(points));
    for (const Zero& zero : zeros_of(curve, homotopy_, precision_)) {
      // The closer look has found this one, or shown that it is not there.
      const bool seen = std::ranges::any_of(close_turns, [&](double position) {
        return stays_close(curve, position, zero.point.position);
      });
      if (!seen) keep(zero);
    }
  }

  [[nodiscard]] std::vector<Zero> turns_near_zero(const Curve& curve) const {
    std::vector<Zero> turns;
    const auto& points = curve.points();
    for (std::size_t i = 0; i + 1 < points.size(); ++i) {
      const double reach =
          (points[i + 1].position - points[i].position) * points[i].scales[0] / homotopy_.unit();
      if (std::abs(homotopy_(points[i])) > reach + close_call) continue;
      const auto more = turns_of(Curve({points[i], points[i + 1]}), 0, coarse);
      turns.insert(turns.end(), more.begin(), more.end());
    }
    return turns;
  }

  [[nodiscard]] bool stays_close(const Curve& curve, double from, double to) const {
    return std::abs(from - to) < 1 &&
           std::ranges::none_of(
               curve.points(),
               [&](const CurvePoint& point) {
                 return (point.position - from) * (point.position - to) < 0 &&
                        std::abs(homotopy_(point)) > close_call;
               });
  }

  /// Follows the curve both ways from a turn, accurately, until the homotopy parameter is clear of
  /// zero.
  void look_closely(const CurvePoint& turn) {
    const CurvePoint start = turn.with(as_steady(turn.solution)->refined(tolerance_));
    TraceOptions options = homotopy_options(homotopy_, tolerance_);
    options.go_on = [&](const CurvePoint& point) {
      return std::abs(homotopy_(point)) < 2 * close_call && point.position < 1.2;
    };
    const Curve curve(trace(start.reversed(), options).curve, trace(start, options).curve);
    for (const Zero& zero : zeros_of(curve, homotopy_, tolerance_)) keep(zero);
  }

  void keep(const Zero& zero) {
    if (zero.is_jump) return;
    const auto exact = zero.point.moved_to(0, 0);
    const bool near = exact && std::abs(exact->position - zero.point.position) < coarse;
    const SteadyStatePtr state = as_steady((near ? *exact : zero.point).solution)->freed({});
    if (!state) {
      result_.is_cut_short = true;
    } else if (metric_->is_non_negative(*state) && state->membership().least_part() >= 0 &&
               !is_at_zero(zero.point)) {
      result_.states.push_back(state);
    }
  }

  /// Exactly at the threshold of invasion, the resident itself is a zero.
  [[nodiscard]] bool is_at_zero(const CurvePoint& point) const {
    const int density = *as_steady(point.solution)->coordinate_of(member_);
    return std::abs(point.position) < tolerance_ &&
           std::abs(point.coordinates[density]) < tolerance_ * point.scales[density];
  }

  Reach reach_;
  Member member_;
  Homotopy homotopy_;
  const StateMetric* metric_;
  double tolerance_;
  double precision_ = coarse / 100;  ///< Of a zero on the rough curve.
  HomotopyResult result_;
};

}  // namespace

HomotopyResult follow_homotopy(const SteadyStatePtr& resident, Member member,
                               const std::vector<Member>& partners, const StateMetric& metric,
                               double tolerance, Reach reach) {
  SteadyStatePtr start = resident->membership().introduced(member);
  if (!start)
    return {
        .states = {}, .is_cut_short = true, .invasion = resident->membership().invasion(member)};
  if (std::abs(start->coordinates()[0]) < close_call) start = start->refined(tolerance);
  Climber climber(member, Homotopy(member, *start), metric, tolerance, reach);
  climber.climb(start, member, partners);
  if (metric.is_signed(member)) climber.climb(start, member, partners, /*is_downward=*/true);
  HomotopyResult result = climber.result();
  result.invasion = start->coordinates()[0];
  return result;
}

}  // namespace pspm::search
