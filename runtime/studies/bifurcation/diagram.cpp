#include "runtime/studies/bifurcation/diagram.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/frame.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/studies/bifurcation/crossings.hpp"
#include "runtime/studies/bifurcation/cycles.hpp"
#include "runtime/studies/bifurcation/output_points.hpp"
#include "runtime/studies/bifurcation/rows.hpp"
#include "runtime/studies/bifurcation/seeds.hpp"
#include "runtime/studies/bifurcation/spectra.hpp"

namespace pspm::bifurcation {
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
        metric_(model, settings),
        work_{&model->description(), &options, &sink},
        tracer_{.work = work_,
                .metric = &metric_,
                .refine =
                    [tolerance = options.tolerance](const SolutionPtr& rough) {
                      return as_steady(rough)->refined(tolerance);
                    },
                .crossings = &crossings_},
        seeds_(work_, metric_) {}

  void run() {
    const Axis& range = work_.options->varied[0].range;
    search_at_end(range.low, 1);
    search_at_end(range.high, -1);
    follow_seeds();
    for (const double value : inner_values()) {
      // What is only degenerate at one value has no bearing on the branches.
      search_at(value, /*expects_known=*/true);
      follow_seeds();
    }
    for (std::size_t i = 0; i < std::min(gaps_.size(), most_fresh_searches); ++i) {
      report(gaps_[i], search_at(gaps_[i]));
      follow_seeds();
    }
    for (const CurvePoint& crossing : std::exchange(unturned_, {})) look_around(crossing);
    if (seeds_.traced_count() == 0) {
      throw ComputationError(failure_.value_or("found no equilibrium at either end of the range"));
    }
    if (work_.options->cycles) follow_cycles(hopf_points_, work_);
  }

 private:
  [[nodiscard]] std::string where(double value) const {
    return work_.where(Eigen::VectorXd::Constant(1, value));
  }

  /// The parameter's own value and the marks, where they lie inside the range.
  [[nodiscard]] std::set<double> inner_values() const {
    const auto& [parameter, range] = work_.options->varied[0];
    std::set<double> values{
        Frame(model_, *settings_)[work_.description->parameters[parameter].value]};
    for (const Mark& mark : work_.options->marks) {
      if (mark.of == Mark::Of::varied) values.insert(mark.value);
    }
    std::erase_if(values, [low = range.low, high = range.high](double value) {
      return !(low < value && value < high);
    });
    return values;
  }

  /// A model is often degenerate at the very end of a range, as with a mortality of zero.
  void search_at_end(double end, double inward) {
    const search::Equilibria found = search_at(end);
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

  void report(double value, const search::Equilibria& found) const {
    for (const std::string& text : found.notes) {
      const std::string message = fmt::format("at {}, {}", where(value), text);
      found.is_conclusive ? work_.sink->note(message) : work_.sink->warn(message);
    }
    for (const std::string& text : found.warnings)
      work_.sink->warn(fmt::format("at {}, {}", where(value), text));
  }

  /// Queues what it finds. States that are likely to be known are refined only if they are not.
  search::Equilibria search_at(double value, bool expects_known = false) {
    work_.sink->progress("searching for equilibria at " + where(value));
    Settings settings = *settings_;
    settings.set_parameter(work_.options->varied[0].parameter, value);
    search::SearchOptions options = work_.options->search;
    options.shorter_periods = true;
    options.refine = !expects_known;
    try {
      search::Equilibria found = search::find_equilibria(model_, *solver_, settings, options);
      for (SteadyStatePtr state : found.states) {
        if (expects_known) {
          const SteadyStatePtr rough = work_.freed(*state);
          if (!rough || seeds_.is_traced({facing(rough, work_.scaling(), 0)})) continue;
          state = state->refined(options.tolerance);
        }
        if (add_seed(work_.freed(*state), value)) continue;
        found.is_conclusive = false;
        found.notes.push_back(
            fmt::format("the branch {} could not be started", describe_members(*state)));
      }
      return found;
    } catch (const ComputationError& error) {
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
    BranchTracer tracer = tracer_;
    tracer.caution = shorter;
    if (!gaps_.empty())
      tracer.is_known = [&](const CurvePoint& point) { return seeds_.is_traced({point}); };
    Branch branch = seeds_.follow(seed, tracer);
    const bool lost = branch.first.ending == Ending::stuck || branch.last.ending == Ending::stuck;
    if (branch.curve.points().size() < 2 && !lost) return true;
    find_crossing_at(branch.first, branch.curve, branch.curve.points().front());
    find_crossing_at(branch.last, branch.curve, branch.curve.points().back());

    std::vector<OutputPoint> outputs = regular_points(branch);
    add_points(outputs, fold_points(branch, tracer));
    if (work_.options->spectra && outputs.size() > 1) {
      const Crossings crossings = find_crossings(branch, outputs, tracer);
      if (!crossings.leaps.empty() && shorter == 1) return false;
      for (const CurvePoint& leap : crossings.leaps) {
        work_.sink->warn(fmt::format(
            "at {} a real eigenvalue leaps over zero: there is a kink, or the curve passes from "
            "one branch to another that nearly touches it",
            work_.where(leap.coordinates)));
      }
      add_points(outputs, crossings.outputs);
    }
    seeds_.add_traced(branch.curve);
    add_points(outputs, invasion_points(branch, tracer));
    name_ends(outputs, branch, work_, true);
    add_points(outputs, judged(gap_points(branch, outputs)));
    add_points(outputs, work_.options->judge ? mark_points(branch, tracer_)
                                             : judged(mark_points(branch, tracer_)));
    sow(outputs, branch);
    const BranchRows rows = rows_of(outputs, tracer);
    std::ranges::copy_if(rows, std::back_inserter(hopf_points_),
                         [](const BranchPoint& row) { return row.kind == PointKind::hopf; });
    work_.sink->traced(branch.curve);
    work_.sink->add(rows);
    return true;
  }

  [[nodiscard]] std::vector<OutputPoint> judged(std::vector<OutputPoint> outputs) const {
    if (!work_.options->spectra) return outputs;
    Spectra spectra;
    for (OutputPoint& output : outputs) {
      const SteadyStatePtr state = as_steady(output.point.solution);
      const auto spectrum = state->linearisation().kink() ? std::nullopt : spectra.glance(*state);
      if (spectrum) output.holds = stability_of(*spectrum);
    }
    return outputs;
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
  void find_crossing_at(BranchEnd& end_point, const Curve& curve, const CurvePoint& end) const {
    if (!end_point.variable && !end_point.is_part_gone) return;
    end_point.is_crossing =
        known_crossing(end) != nullptr || end.turned(curve.direction_at(end.position));
  }

  /// Queues the branches that meet this one.
  void sow(std::vector<OutputPoint>& outputs, const Branch& branch) {
    for (OutputPoint& output : outputs) {
      if (output.kind != PointKind::branch) continue;
      if (output.member) {
        sow_junction(output);
      } else {
        sow_crossing(output, branch.curve);
      }
    }
    const auto& points = branch.curve.points();
    if (points.front().is_singular) seeds_.add_exit(points.front(), points[1].reversed());
    if (points.back().is_singular) seeds_.add_exit(points.back(), points[points.size() - 2]);
    if (branch.first.ending == Ending::stuck) look_beyond(points.front().reversed());
    if (branch.last.ending == Ending::stuck) look_beyond(points.back());
  }

  void sow_junction(const OutputPoint& output) {
    const Member member = *output.member;
    const bool arrives = as_steady(output.point.solution)->coordinate_of(member).has_value();
    const SteadyStatePtr other =
        arrives ? output.junction->membership().without(member) : output.junction;
    if (!other) {
      warn_unturned(output.point);
    } else if (arrives) {
      seeds_.add_junction(facing(other, work_.scaling(), 0), std::nullopt);
    } else {
      const CurvePoint upward = facing(other, work_.scaling(), *other->coordinate_of(member));
      seeds_.add_junction(upward, member);
      if (metric_.is_signed(member)) seeds_.add_junction(upward.reversed(), member);
    }
  }

  void sow_crossing(OutputPoint& output, const Curve& curve) {
    if (const CurvePoint* known = known_crossing(output.point)) {
      const double position = output.point.position;
      output.point = *known;
      output.point.position = position;
      return;
    }
    crossings_.push_back(output.point);
    const auto other = output.point.turned(curve.direction_at(output.point.position));
    if (!other) {
      // A search on either side finds the other branch, if no seed has by then.
      unturned_.push_back(output.point);
      return;
    }
    seeds_.add_exit(output.point, *other);
    seeds_.add_exit(output.point, other->reversed());
  }

  void look_around(const CurvePoint& crossing) {
    const Axis& range = work_.options->varied[0].range;
    const auto is_met = [&] { return seeds_.count_through(crossing, same_crossing) > 1; };
    for (const double side : {gap_width, -gap_width}) {
      const double value = crossing.coordinates[0] + (side * crossing.scales[0]);
      if (is_met() || value < range.low || value > range.high) continue;
      search_at(value, /*expects_known=*/true);
      follow_seeds();
    }
    if (!is_met()) warn_unturned(crossing);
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
  StateMetric metric_;
  DiagramWork work_;
  std::vector<CurvePoint> crossings_;  ///< The branch points within one set of members.
  std::vector<CurvePoint> unturned_;   ///< Those at which the other branch did not show.
  BranchTracer tracer_;
  Seeds seeds_;
  std::vector<double> gaps_;  ///< The values at which to search again.
  BranchRows hopf_points_;
  std::optional<std::string> failure_;
};

}  // namespace

void trace_diagram(const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
                   const DiagramOptions& options, DiagramSink& sink) {
  Diagram(model, solver, settings, options, sink).run();
}

}  // namespace pspm::bifurcation
