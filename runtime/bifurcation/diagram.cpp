#include "runtime/bifurcation/diagram.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "runtime/bifurcation/crossings.hpp"
#include "runtime/bifurcation/rows.hpp"
#include "runtime/bifurcation/seeds.hpp"
#include "runtime/bifurcation/spectra.hpp"
#include "runtime/bifurcation/stations.hpp"
#include "runtime/equilibrium/members.hpp"
#include "runtime/model/errors.hpp"

namespace pspm {
namespace {

constexpr std::size_t most_branches = 500;
/// How often the search is run again beyond a branch that broke off, and how far beyond, as a share
/// of the range.
constexpr std::size_t most_fresh_searches = 8;
constexpr double gap_width = 0.004;
/// A branch that may have jumped is followed again with steps this many times shorter.
constexpr double caution = 4;
/// How far inside the range the search is repeated, if it is not conclusive at an end.
constexpr double inset_share = 1e-3;
/// With less than this share of its tangent in the parameter, a state sits on a fold.
constexpr double least_slope = 1e-6;
/// Two estimates of one crossing lie within this scaled distance.
constexpr double same_crossing = 5e-3;

class Diagram {
 public:
  Diagram(const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
          const DiagramOptions& options, DiagramSink& sink)
      : model_(model),
        solver_(&solver),
        settings_(&settings),
        yardstick_(model, settings),
        work_{&model->description(), &options, &sink},
        pilot_{.work = work_,
               .yardstick = &yardstick_,
               .refine =
                   [tolerance = options.tolerance](const SolutionPtr& rough) {
                     return as_steady(rough)->refined(tolerance);
                   },
               .crossings = &crossings_},
        seeds_(work_, yardstick_) {}

  void run() {
    const Axis& range = work_.options->varied[0].range;
    search_at_end(range.low, 1);
    search_at_end(range.high, -1);
    follow_seeds();
    for (std::size_t i = 0; i < std::min(gaps_.size(), most_fresh_searches); ++i) {
      report(gaps_[i], search_at(gaps_[i]));
      follow_seeds();
    }
    if (seeds_.traced_count() == 0) {
      throw ComputationError(failure_.value_or("found no equilibrium at either end of the range"));
    }
  }

 private:
  [[nodiscard]] std::string where(double value) const {
    return work_.where(Eigen::VectorXd::Constant(1, value));
  }

  /// A model is often degenerate at the very end of a range, as with a mortality of zero.
  void search_at_end(double end, double inward) {
    const Equilibria found = search_at(end);
    if (found.is_conclusive) {
      report(end, found);
      return;
    }
    const double inside = end + (inward * inset_share * work_.scaling().axes[0].scale_at(end));
    work_.sink->note(fmt::format(
        "the search for equilibria was not conclusive at {}, so it was repeated at {:.6g}",
        where(end), inside));
    report(inside, search_at(inside));
  }

  void report(double value, const Equilibria& found) const {
    for (const std::string& text : found.notes) {
      const std::string message = fmt::format("at {}, {}", where(value), text);
      found.is_conclusive ? work_.sink->note(message) : work_.sink->warn(message);
    }
  }

  /// Queues what it finds.
  Equilibria search_at(double value) {
    work_.sink->progress("searching for equilibria at " + where(value));
    Settings settings = *settings_;
    settings.set_parameter(work_.options->varied[0].parameter, value);
    SearchOptions options = work_.options->search;
    options.shorter_periods = true;
    try {
      Equilibria found = find_equilibria(model_, *solver_, settings, options);
      for (const SteadyStatePtr& state : found.states) {
        if (add_seed(work_.freed(*state), value)) continue;
        found.is_conclusive = false;
        found.notes.push_back(
            fmt::format("the branch {} could not be started", describe_members(*state)));
      }
      return found;
    } catch (const ComputationError& error) {
      if (work_.description->reads_time) throw;
      failure_ = error.what();
      return {.states = {},
              .notes = {fmt::format("no search was possible: {}", error.what())},
              .is_conclusive = false};
    }
  }

  bool add_seed(const SteadyStatePtr& state, double value) {
    if (!state) return false;
    CurvePoint point = facing(state, work_.scaling(), 0);
    point.coordinates[0] = value;
    if (!point.tangent.allFinite()) return false;
    // At a fold on the limit of the range, both ways lead inward, but only one would be taken.
    if (std::abs(point.slope(0)) < least_slope) return false;
    seeds_.add_found(std::move(point));
    return true;
  }

  void follow_seeds() {
    while (const std::optional<Seed> seed = seeds_.next()) {
      if (seeds_.traced_count() == most_branches) {
        work_.sink->warn(fmt::format("stopped at {} branches", most_branches));
        return;
      }
      try {
        if (!follow(*seed, 1)) follow(*seed, caution);
      } catch (const ComputationError& error) {
        failure_ = error.what();
        work_.sink->warn(fmt::format("the branch {} through {} is missing: {}",
                                     describe_members(*as_steady(seed->point.solution)),
                                     work_.where(seed->point.coordinates), error.what()));
      }
    }
  }

  /// False, with nothing delivered, if it may have jumped and shorter steps are yet to be tried.
  bool follow(const Seed& seed, double shorter) {
    Pilot pilot = pilot_;
    pilot.caution = shorter;
    if (!gaps_.empty())
      pilot.is_known = [&](const CurvePoint& point) { return seeds_.is_traced({point}); };
    Course course = seeds_.follow(seed, pilot);
    const bool lost = course.first.ending == Ending::stuck || course.last.ending == Ending::stuck;
    if (course.curve.points().size() < 2 && !lost) return true;
    find_crossing_at(course.first, course.curve, course.curve.points().front());
    find_crossing_at(course.last, course.curve, course.curve.points().back());

    std::vector<Station> stations = regular_stations(course);
    add_stations(stations, fold_stations(course, pilot));
    if (work_.options->spectra && stations.size() > 1) {
      const Crossings crossings = find_crossings(course, stations, pilot);
      if (!crossings.leaps.empty() && shorter == 1) return false;
      for (const CurvePoint& leap : crossings.leaps) {
        work_.sink->warn(fmt::format(
            "at {} a real eigenvalue leaps over zero: there is a kink, or the curve passes from "
            "one branch to another that nearly touches it",
            work_.where(leap.coordinates)));
      }
      add_stations(stations, crossings.stations);
    }
    seeds_.add_traced(course.curve);
    add_stations(stations, invasion_stations(course, pilot));
    name_ends(stations, course, work_, true);
    add_stations(stations, judged(gap_stations(course, stations)));
    add_stations(stations, judged(mark_stations(course, pilot_)));
    sow(stations, course);
    const Branch rows = rows_of(stations, pilot);
    work_.sink->traced(course.curve);
    work_.sink->add(rows);
    return true;
  }

  [[nodiscard]] std::vector<Station> judged(std::vector<Station> stations) const {
    if (!work_.options->spectra) return stations;
    Spectra spectra;
    for (Station& station : stations) {
      const SteadyStatePtr state = as_steady(station.point.solution);
      const auto spectrum = state->kink() ? std::nullopt : spectra.glance(*state);
      if (spectrum) station.holds = is_damped(*spectrum);
    }
    return stations;
  }

  [[nodiscard]] const CurvePoint* known_crossing(const CurvePoint& point) const {
    const auto members = present_members(*as_steady(point.solution));
    const auto known = std::ranges::find_if(crossings_, [&](const CurvePoint& crossing) {
      return present_members(*as_steady(crossing.solution)) == members &&
             point.length_of(crossing.coordinates - point.coordinates) < same_crossing;
    });
    return known == crossings_.end() ? nullptr : &*known;
  }

  /// Variables may reach zero together, on a branch that has them at zero throughout.
  void find_crossing_at(Terminus& terminus, const Curve& curve, const CurvePoint& end) const {
    if (!terminus.variable) return;
    terminus.is_crossing =
        known_crossing(end) != nullptr || end.turned(curve.direction_at(end.position));
  }

  /// Queues the branches that meet this one.
  void sow(std::vector<Station>& stations, const Course& course) {
    for (Station& station : stations) {
      if (station.kind != PointKind::branch) continue;
      if (station.member) {
        sow_junction(station);
      } else {
        sow_crossing(station, course.curve);
      }
    }
    const auto& points = course.curve.points();
    if (points.front().is_singular) seeds_.add_exit(points.front(), points[1].reversed());
    if (points.back().is_singular) seeds_.add_exit(points.back(), points[points.size() - 2]);
    if (course.first.ending == Ending::stuck) look_beyond(points.front().reversed());
    if (course.last.ending == Ending::stuck) look_beyond(points.back());
  }

  void sow_junction(const Station& station) {
    const Member member = *station.member;
    const bool arrives = as_steady(station.point.solution)->coordinate_of(member).has_value();
    const SteadyStatePtr other = arrives ? station.junction->without(member) : station.junction;
    if (!other) {
      warn_unturned(station.point);
    } else if (arrives) {
      seeds_.add_junction(facing(other, work_.scaling(), 0), std::nullopt);
    } else {
      seeds_.add_junction(facing(other, work_.scaling(), *other->coordinate_of(member)), member);
    }
  }

  void sow_crossing(Station& station, const Curve& curve) {
    if (const CurvePoint* known = known_crossing(station.point)) {
      const double position = station.point.position;
      station.point = *known;
      station.point.position = position;
      return;
    }
    crossings_.push_back(station.point);
    const auto other = station.point.turned(curve.direction_at(station.point.position));
    if (!other) {
      warn_unturned(station.point);
      return;
    }
    seeds_.add_exit(station.point, *other);
    seeds_.add_exit(station.point, other->reversed());
  }

  void warn_unturned(const CurvePoint& point) const {
    work_.sink->warn(fmt::format("the branch that meets another at {} could not be started there",
                                 work_.where(point.coordinates)));
  }

  /// Beyond a jump, the steady states may go on where neither end of the range leads.
  void look_beyond(const CurvePoint& end) {
    const Axis& range = work_.options->varied[0].range;
    const double value =
        end.coordinates[0] + std::copysign(gap_width * end.scales[0], end.tangent[0]);
    if (range.low < value && value < range.high) gaps_.push_back(value);
  }

  ModelPtr model_;
  const SteadyStateSolver* solver_;
  const Settings* settings_;
  Yardstick yardstick_;
  DiagramWork work_;
  std::vector<CurvePoint> crossings_;  ///< The branch points within one set of members.
  Pilot pilot_;
  Seeds seeds_;
  std::vector<double> gaps_;  ///< The values at which to search again.
  std::optional<std::string> failure_;
};

}  // namespace

void trace_diagram(const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
                   const DiagramOptions& options, DiagramSink& sink) {
  Diagram(model, solver, settings, options, sink).run();
}

}  // namespace pspm
