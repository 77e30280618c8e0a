#include "runtime/bifurcation/diagram.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <deque>
#include <utility>

#include "runtime/bifurcation/crossings.hpp"
#include "runtime/bifurcation/rows.hpp"
#include "runtime/bifurcation/spectra.hpp"
#include "runtime/bifurcation/stations.hpp"
#include "runtime/equilibrium/members.hpp"
#include "runtime/model/errors.hpp"

namespace pspm {
namespace {

constexpr std::size_t most_branches = 500;
/// How often the search is run again beyond a branch that broke off, and how far beyond, as a share
/// of the range.
constexpr int most_fresh_searches = 8;
constexpr double gap_width = 0.004;
/// A branch that may have jumped is followed again with steps this many times shorter.
constexpr double caution = 4;
/// The first, scaled, step from a crossing, which shows whether that way has been taken.
constexpr double first_look = 0.02;
/// Two estimates of one crossing lie within this scaled distance.
constexpr double same_crossing = 5e-3;

/// Where a branch may start. From a branch point it runs forward only.
struct Seed {
  CurvePoint point;
  std::optional<Terminus> from{};
};

class Diagram {
 public:
  Diagram(const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
          const DiagramOptions& options, DiagramSink& sink)
      : model_(model),
        solver_(&solver),
        settings_(&settings),
        yardstick_(model, settings),
        work_{&model->description(), &options, &sink},
        pilot_{work_, &yardstick_, [tolerance = options.tolerance](const SolutionPtr& rough) {
                 return as_steady(rough)->refined(tolerance);
               }} {}

  void run() {
    const Axis& range = work_.options->varied[0].range;
    gaps_ = {range.low, range.high};
    for (int searches = 0; !gaps_.empty() && searches < 2 + most_fresh_searches; ++searches) {
      search_at(gaps_.front());
      gaps_.pop_front();
      while (!seeds_.empty() && traced_.size() < most_branches) {
        const Seed seed = std::move(seeds_.front());
        seeds_.pop_front();
        if (is_new(seed)) follow(seed);
      }
    }
    if (!seeds_.empty()) work_.sink->warn(fmt::format("stopped at {} branches", most_branches));
    if (traced_.empty()) {
      throw ComputationError(failure_.value_or("found no equilibrium at either end of the range"));
    }
  }

 private:
  void search_at(double value) {
    const int parameter = work_.options->varied[0].parameter;
    const std::string place = work_.where(Eigen::VectorXd::Constant(1, value));
    work_.sink->progress("searching for equilibria at " + place);
    Settings settings = *settings_;
    settings.set_parameter(parameter, value);
    SearchOptions options = work_.options->search;
    options.shorter_periods = true;
    try {
      const Equilibria found = find_equilibria(model_, *solver_, settings, options);
      for (const std::string& text : found.notes) work_.sink->note("at " + place + ", " + text);
      for (const SteadyStatePtr& state : found.states) {
        if (!add_seed(state->freed({parameter}), value)) {
          work_.sink->warn(fmt::format("at {} the branch {} could not be started", place,
                                       describe_members(*state)));
        }
      }
    } catch (const ComputationError& error) {
      if (work_.description->reads_time) throw;
      failure_ = error.what();
      work_.sink->warn(fmt::format("no search was possible at {}: {}", place, error.what()));
    }
  }

  bool add_seed(const SteadyStatePtr& state, double value) {
    if (!state) return false;
    CurvePoint point = facing(state, work_.scaling(), 0);
    point.coordinates[0] = value;
    if (!point.tangent.allFinite()) return false;
    seeds_.push_back({std::move(point)});
    return true;
  }

  bool is_new(const Seed& seed) {
    auto point = std::optional(seed.point);
    if (seed.from && seed.from->is_crossing) {
      point = seed.point.ahead(first_look);
      if (!point || !yardstick_.is_non_negative(*as_steady(point->solution))) return false;
    }
    const auto members = present_members(*as_steady(point->solution));
    return std::ranges::none_of(traced_, [&](const Curve& curve) {
      return present_members(*as_steady(curve.points().front().solution)) == members &&
             curve.passes_through(point->coordinates, work_.sameness());
    });
  }

  void follow(const Seed& seed, bool again = false) {
    Pilot pilot = pilot_;
    pilot.caution = again ? caution : 1;
    Course course = seed.from ? pilot.leave(seed.point, *seed.from) : pilot.pass(seed.point);
    const bool lost = course.first.ending == Ending::stuck || course.last.ending == Ending::stuck;
    if (course.curve.points().size() < 2 && !lost) return;
    find_crossing_at(course.first, course.curve.points().front());
    find_crossing_at(course.last, course.curve.points().back());

    std::vector<Station> stations = regular_stations(course);
    add_stations(stations, fold_stations(course, pilot));
    if (work_.options->spectra && stations.size() > 1) {
      const Crossings crossings = find_crossings(course, stations, pilot);
      if (!crossings.leaps.empty() && !again) {
        follow(seed, true);
        return;
      }
      for (const CurvePoint& leap : crossings.leaps) {
        work_.sink->warn(fmt::format(
            "at {} a real eigenvalue leaps over zero: there is a kink, or the curve passes from "
            "one branch to another that nearly touches it",
            work_.where(leap.coordinates)));
      }
      add_stations(stations, crossings.stations);
    }
    add_stations(stations, invasion_stations(course, pilot));
    add_stations(stations, judged_marks(course));
    name_ends(stations, course, work_, true);
    traced_.push_back(course.curve);
    sow(stations, course);
    work_.sink->traced(course.curve);
    work_.sink->add(rows_of(stations, work_));
  }

  [[nodiscard]] std::vector<Station> judged_marks(const Course& course) const {
    std::vector<Station> marks = mark_stations(course, pilot_);
    Spectra spectra;
    for (Station& mark : marks) {
      if (!work_.options->spectra) break;
      const auto spectrum = spectra.of(*as_steady(mark.point.solution));
      if (spectrum) mark.holds = is_damped(*spectrum);
    }
    return marks;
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
  void find_crossing_at(Terminus& terminus, const CurvePoint& point) const {
    if (!terminus.variable) return;
    terminus.is_crossing = known_crossing(point) != nullptr || point.turned(point.tangent);
  }

  /// Queues the branches that meet this one. They come before the search's other seeds, so that a
  /// branch starts where it is born.
  void sow(std::vector<Station>& stations, const Course& course) {
    std::vector<Seed> seeds;
    for (Station& station : stations) {
      if (station.kind != PointKind::branch) continue;
      if (station.member) {
        sow_junction(station, seeds);
      } else {
        sow_crossing(station, course, seeds);
      }
    }
    seeds_.insert(seeds_.begin(), seeds.begin(), seeds.end());
    if (course.first.ending == Ending::stuck) look_beyond(course.curve.points().front().reversed());
    if (course.last.ending == Ending::stuck) look_beyond(course.curve.points().back());
  }

  void sow_junction(const Station& station, std::vector<Seed>& seeds) const {
    const Member member = *station.member;
    const bool arrives = as_steady(station.point.solution)->coordinate_of(member).has_value();
    const SteadyStatePtr other = arrives ? station.junction->without(member) : station.junction;
    if (!other) {
      warn_unturned(station.point);
    } else if (arrives) {
      seeds.push_back({facing(other, work_.scaling(), 0)});
    } else {
      seeds.push_back({facing(other, work_.scaling(), *other->coordinate_of(member)),
                       Terminus{.member = member}});
    }
  }

  void sow_crossing(Station& station, const Course& course, std::vector<Seed>& seeds) {
    if (const CurvePoint* known = known_crossing(station.point)) {
      const double position = station.point.position;
      station.point = *known;
      station.point.position = position;
      return;
    }
    crossings_.push_back(station.point);
    // The tangent at the crossing itself may be that of either branch.
    const auto& points = course.curve.points();
    const bool at_start = station.point.position - first_look < points.front().position;
    const auto near =
        course.curve.at(station.point.position + (at_start ? first_look : -first_look));
    const SolutionPtr other =
        station.point.solution->turned(near ? near->tangent : station.point.tangent);
    if (!other) {
      warn_unturned(station.point);
      return;
    }
    const CurvePoint forward = facing(other, work_.scaling(), 0);
    seeds.push_back({forward, Terminus{.is_crossing = true}});
    seeds.push_back({forward.reversed(), Terminus{.is_crossing = true}});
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
  Pilot pilot_;
  std::deque<double> gaps_;  ///< The values at which to search next.
  std::deque<Seed> seeds_;
  std::vector<Curve> traced_;
  std::vector<CurvePoint> crossings_;  ///< The branch points within one set of members.
  std::optional<std::string> failure_;
};

}  // namespace

void trace_diagram(const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
                   const DiagramOptions& options, DiagramSink& sink) {
  Diagram(model, solver, settings, options, sink).run();
}

}  // namespace pspm
