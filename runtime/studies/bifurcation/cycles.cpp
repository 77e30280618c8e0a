#include "runtime/studies/bifurcation/cycles.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <mutex>
#include <set>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/shooting/cycle.hpp"
#include "runtime/steady/shooting/solver.hpp"
#include "runtime/studies/bifurcation/crossings.hpp"
#include "runtime/studies/bifurcation/cycle_rows.hpp"
#include "runtime/studies/bifurcation/cycle_tracer.hpp"
#include "runtime/studies/bifurcation/output_points.hpp"
#include "runtime/studies/bifurcation/spectra.hpp"

namespace pspm::bifurcation {
namespace {

using shooting::amplitude_coordinate;
using shooting::period_coordinate;

/// From within this length, one step reaches the value of a coordinate.
constexpr double one_step = 1e-2;

std::optional<int> coordinate_of(const Mark& mark) {
  if (mark.of == Mark::Of::varied) return 0;
  return mark.of == Mark::Of::period ? std::optional(period_coordinate) : std::nullopt;
}

/// Without the points that add nothing to a picture, and that one step can pass over.
std::vector<CurvePoint> thinned(const std::vector<CurvePoint>& points, double spacing) {
  constexpr double straight = 0.3;
  double amplitude = 0;
  for (const CurvePoint& point : points) {
    amplitude = std::max(amplitude, point.coordinates[amplitude_coordinate]);
  }
  const auto are_close = [&](const CurvePoint& a, const CurvePoint& b) {
    const Eigen::VectorXd change = b.coordinates - a.coordinates;
    return std::hypot(change[0] / a.scales[0], change[amplitude_coordinate] / amplitude / 2,
                      change[period_coordinate] / a.scales[period_coordinate] / 2) < spacing &&
           a.length_of(change) < 1 &&
           a.length_of((b.tangent / a.length_of(b.tangent)) - a.tangent) < straight;
  };
  std::vector<CurvePoint> kept;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const bool is_inner = i > 0 && i + 1 < points.size();
    if (!is_inner || !are_close(kept.back(), points[i + 1])) kept.push_back(points[i]);
  }
  return kept;
}

/// Whether a cycle is so near its Hopf point that the side of 1 on which a multiplier lies is
/// noise.
bool is_too_small(const CurvePoint& point) {
  constexpr double noise = 1e-4;
  const auto spectrum = Spectra().of(*steady_of(point.solution));
  return spectrum && std::ranges::any_of(spectrum->values, [&](std::complex<double> value) {
           return std::abs(value - 1.0) < std::max(noise, 2 * spectrum->error);
         });
}

/// Where the tangent of a small cycle leads at an amplitude of zero.
CurvePoint hopf_beside(const CurvePoint& small, const BranchPoint& hopf) {
  CurvePoint point = small;
  point.solution = hopf.state;
  point.coordinates -=
      small.coordinates[amplitude_coordinate] / small.tangent[amplitude_coordinate] * small.tangent;
  point.coordinates[0] = hopf.parameters[0];
  point.coordinates[period_coordinate] = period_at(hopf);
  return point;
}

/// Takes a coarse trace to its rows.
class CycleBranch {
 public:
  CycleBranch(const BranchPoint& hopf, CycleTrace traced, const DiagramWork& work)
      : traced_(std::move(traced)),
        first_(as_cycle(hopf, work.options->tolerance)),
        last_(traced_.arrival != nullptr ? as_cycle(*traced_.arrival, work.options->tolerance)
                                         : first_),
        tracer_{.work = work,
                .metric = nullptr,
                .refine = [tolerance = work.options->tolerance](const SolutionPtr& rough) {
                  return as_steady(rough)->refined(tolerance);
                }} {}

  BranchRows rows() {
    refine();
    pin_last();
    std::vector<OutputPoint> outputs = special_points();
    if (traced_.reason) report_end(outputs.back());
    outputs.insert(outputs.begin(), {curve_.points().front(), PointKind::hopf});
    if (traced_.arrival != nullptr) outputs.push_back({curve_.points().back(), PointKind::hopf});
    add_points(outputs, gap_points({.curve = curve_, .first = {}, .last = {}}, outputs));
    for (const Mark& mark : work().options->marks) add_points(outputs, marks_of(mark));
    // A mark on the limit of the range takes the place of the last row.
    const OutputPoint& before_last = outputs[outputs.size() - 2];
    if (outputs.back().kind == PointKind::regular && before_last.kind == PointKind::mark &&
        before_last.point.coordinates[0] == outputs.back().point.coordinates[0]) {
      outputs.pop_back();
    }
    return cycle_rows(outputs, first_, last_, work());
  }

 private:
  [[nodiscard]] const DiagramWork& work() const { return tracer_.work; }

  /// Each point on its own, and so on all threads. The Hopf points become the ends.
  void refine() {
    const double spacing = work().description->populations.empty() ? 0.03 : 0.09;
    std::vector<CurvePoint> points = thinned(traced_.branch.curve.points(), spacing);
    std::mutex mutex;
    std::size_t done = 0;
    parallel_for(points.size(), [&](std::size_t task) {
      CurvePoint& point = points[points.size() - 1 - task];  // The large ones take longest.
      point = point.with(tracer_.refine(point.solution));
      static_cast<void>(leading_multiplier(*steady_of(point.solution), work().options->tolerance));
      const std::scoped_lock lock(mutex);
      work().sink->progress(fmt::format("refining cycles: {} of {}", ++done, points.size()));
    });
    if (const auto first = std::ranges::find_if_not(points, is_too_small); first != points.end()) {
      points.erase(points.begin(), first);
      while (traced_.arrival != nullptr && is_too_small(points.back())) points.pop_back();
    }
    curve_ = Curve(points);
    curve_.begin_at_crossing(hopf_beside(points.front(), first_));
    if (traced_.arrival != nullptr) curve_.end_at_crossing(hopf_beside(points.back(), last_));
  }

  /// Refining has moved the last point off the limit of the range, or off a density of zero.
  void pin_last() {
    const CurvePoint last = curve_.points().back();
    if (const auto member = traced_.branch.last.member) {
      const int density = steady_of(last.solution)->coordinate_of(*member).value();
      curve_.cut_at(tracer_.pin(last, last, density, 0));
      return;
    }
    if (traced_.branch.last.ending != Ending::bound) return;
    const Axis& range = work().options->varied[0].range;
    const double limit = last.tangent[0] > 0 ? range.high : range.low;
    const CurvePoint& before = curve_.points()[curve_.points().size() - 2];
    const auto is_beyond = [&](const CurvePoint& point) {
      return (point.coordinates[0] - limit) * last.tangent[0] > 0;
    };
    if (is_beyond(before) || (before.is_singular && is_beyond(last))) {
      const auto marks = marks_of({Mark::Of::varied, 0, limit});
      if (!marks.empty() && !marks.back().point.is_singular) curve_.cut_at(marks.back().point);
    } else if (std::optional<CurvePoint> pinned = last.moved_to(0, limit)) {
      pinned->position = last.position;
      curve_.cut_at(*pinned);
    }
  }

  /// All rows between the Hopf points but for the marks.
  [[nodiscard]] std::vector<OutputPoint> special_points() const {
    std::vector<CurvePoint> points = curve_.points();
    std::erase_if(points, [](const CurvePoint& point) { return point.is_singular; });
    std::vector<OutputPoint> outputs;
    outputs.reserve(points.size());
    for (const CurvePoint& point : points) outputs.push_back({point});
    const Branch branch{.curve = Curve(points), .first = {}, .last = traced_.branch.last};
    if (points.size() > 1) {
      add_points(outputs, fold_points(branch, tracer_));
      const Crossings crossings = find_crossings(branch, outputs, tracer_);
      for (const CurvePoint& leap : crossings.leaps) {
        work().sink->warn(fmt::format("at {} a multiplier of a cycle leaps over 1",
                                      work().where(leap.coordinates)));
      }
      add_points(outputs, crossings.outputs);
      add_points(outputs, invasion_points(branch, tracer_));
    }
    if (branch.last.member) {
      outputs.back().kind = PointKind::branch;
      outputs.back().member = branch.last.member;
    }
    return outputs;
  }

  void report_end(OutputPoint& output) const {
    output.kind = PointKind::end;
    const SteadyStatePtr cycle = steady_of(output.point.solution);
    const std::string members =
        present_members(*cycle).empty() ? "" : " " + describe_members(*cycle);
    const std::string text =
        fmt::format("a branch of cycles{} ends at {}: {}", members,
                    work().where(output.point.coordinates), traced_.reason.value());
    traced_.is_lost ? work().sink->warn(text) : work().sink->note(text);
  }

  [[nodiscard]] double value_at(const CurvePoint& point, const Mark& mark) const {
    if (const auto coordinate = coordinate_of(mark)) return point.coordinates[*coordinate];
    if (point.is_singular) {
      const CycleColumns& hopf = (point.solution == first_.state ? first_ : last_).cycle.value();
      return mark.of == Mark::Of::range ? hopf.ranges[mark.index] : hopf.multiplier;
    }
    const SteadyStatePtr cycle = steady_of(point.solution);
    return mark.of == Mark::Of::range
               ? shooting::ranges_of(*cycle)[mark.index]
               : leading_multiplier(*cycle, work().options->tolerance).modulus;
  }

  /// A zero again, on a discretisation that has been checked there. Nothing if it is not near.
  [[nodiscard]] std::optional<CurvePoint> exactly(const Zero& zero, const Mark& mark,
                                                  const CurveTest& test) const {
    if (zero.point.is_singular) {
      return test(zero.point) == 0 ? std::optional(zero.point) : std::nullopt;
    }
    const CurvePoint fine = zero.point.with(tracer_.refine(zero.point.solution));
    const std::optional<int> coordinate = coordinate_of(mark);
    std::optional<CurvePoint> point =
        coordinate ? fine.moved_to(*coordinate, mark.value)
                   : relocate_zero(fine, test, zero.slope, work().options->tolerance / 10);
    if (point && std::abs(point->position - zero.point.position) > 3 * one_step) point.reset();
    return point;
  }

  [[nodiscard]] std::vector<OutputPoint> marks_of(const Mark& mark) const {
    if (mark.of == Mark::Of::column) return {};
    const CurveTest test = [&](const CurvePoint& point) {
      return value_at(point, mark) - mark.value;
    };
    std::vector<OutputPoint> outputs;
    const auto find = [&](double precision) {
      outputs.clear();
      bool is_exact = true;
      for (const Zero& zero : zeros_of(curve_, test, precision)) {
        if (zero.is_jump) continue;
        const std::optional<CurvePoint> point = exactly(zero, mark, test);
        is_exact = is_exact && point;
        outputs.push_back({point.value_or(zero.point), PointKind::mark});
      }
      return is_exact;
    };
    if (!coordinate_of(mark) || !find(one_step)) find(work().options->tolerance / 10);
    return outputs;
  }

  CycleTrace traced_;
  BranchPoint first_;
  BranchPoint last_;
  BranchTracer tracer_;
  Curve curve_;  ///< Refined, and with its Hopf points.
};

}  // namespace

void follow_cycles(const BranchRows& hopf_points, const DiagramWork& work) {
  if (hopf_points.empty()) work.sink->note("there is no Hopf point, and so no cycle to follow");
  std::set<const BranchPoint*> reached;
  for (const BranchPoint& hopf : hopf_points) {
    if (reached.contains(&hopf)) continue;
    try {
      CycleTrace traced = trace_cycle(hopf, hopf_points, work);
      const BranchPoint* const arrival = traced.arrival;
      work.sink->add(CycleBranch(hopf, std::move(traced), work).rows());
      reached.insert(arrival);
    } catch (const ComputationError& error) {
      work.sink->warn(fmt::format("the cycles from the Hopf point at {} are missing: {}",
                                  work.where(hopf.state->coordinates()), error.what()));
    }
  }
}

}  // namespace pspm::bifurcation
