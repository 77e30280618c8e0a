#include "runtime/studies/bifurcation/follow.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/frame.hpp"
#include "runtime/numerics/continuation/surface.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/studies/bifurcation/diagram.hpp"
#include "runtime/studies/bifurcation/output_points.hpp"
#include "runtime/studies/bifurcation/rows.hpp"
#include "runtime/studies/bifurcation/spectra.hpp"

namespace pspm::bifurcation {
namespace {

/// The diagram in one parameter only has to give starting points.
constexpr double start_tolerance = 1e-5;
/// A pair whose angle has shrunk to this share of its largest on the curve has met the real axis.
constexpr double vanished_angle = 0.1;

/// Keeps the points of one kind from a diagram, and passes on only what casts doubt on them.
class Collector final : public DiagramSink {
 public:
  Collector(PointKind kind, DiagramSink& sink) : kind_(kind), sink_(&sink) {}

  void add(BranchRows branch) override {
    std::ranges::copy_if(branch, std::back_inserter(points_),
                         [&](const BranchPoint& point) { return point.kind == kind_; });
  }
  void warn(const std::string& text) override { sink_->warn(text); }
  void progress(const std::string& text) override { sink_->progress(text); }

  [[nodiscard]] const std::vector<BranchPoint>& points() const { return points_; }

 private:
  PointKind kind_;
  DiagramSink* sink_;
  std::vector<BranchPoint> points_;
};

class Follower {
 public:
  Follower(const ModelPtr& model, const Settings& settings, PointKind kind,
           const DiagramOptions& options, DiagramSink& sink)
      : kind_(kind), metric_(model, settings), work_{&model->description(), &options, &sink} {}

  void follow(const BranchPoint& start) {
    member_ = start.member;
    const auto& varied = work_.options->varied;
    const SteadyStatePtr state = member_ ? start.junction : start.state;
    const SteadyStatePtr surface = state ? work_.freed(*state) : nullptr;
    if (surface && is_traced(*surface, surface->coordinates(), 20 * start_tolerance)) return;
    const SolutionPtr curve = surface ? onto_curve(surface) : nullptr;
    if (!curve) {
      work_.sink->warn(fmt::format(
          "the {} point at {} = {:.6g} could not be followed", name_of(kind_),
          work_.description->parameters[varied[0].parameter].label.name, start.parameters[0]));
      return;
    }
    const auto refine = [this](const SolutionPtr& rough) {
      const SolutionPtr fine = onto_curve(steady_of(rough));
      return fine ? fine : rough;
    };
    const BranchTracer tracer{
        .work = work_, .metric = &metric_, .refine = refine, .scatter = scatter()};
    // Back to the second parameter's own value, which may be the limit of its range.
    CurvePoint first = facing(curve, work_.scaling(), 1);
    if (const auto pinned = first.moved_to(1, surface->coordinates()[1])) first = *pinned;
    if (is_traced(*surface, first.coordinates, 0)) return;
    deliver(tracer.pass(first), tracer);
  }

 private:
  /// A kink that the mesh cannot follow leaves derivatives with half the digits of the values.
  [[nodiscard]] double scatter() const {
    const Description& model = *work_.description;
    const bool is_rough = !member_ && !model.interactions.empty();
    return is_rough ? std::min(std::sqrt(work_.options->tolerance) / 5, 3e-3) : 0;
  }

  /// The relative error of the critical value. With kernels only marks can afford checked spectra.
  [[nodiscard]] double spectral_noise() const {
    return std::max(work_.options->tolerance, is_marking_ ? 0 : scatter() / 3);
  }

  [[nodiscard]] bool is_traced(const SteadyState& state, const Eigen::VectorXd& coordinates,
                               double slack) const {
    return std::ranges::any_of(traced_, [&](const auto& traced) {
      const auto& [member, curve] = traced;
      return member == member_ &&
             present_members(*steady_of(curve.points().front().solution)) ==
                 present_members(state) &&
             curve.passes_through(coordinates, std::max({slack, work_.sameness(), 4 * scatter()}));
    });
  }

  /// Refines a point of the surface, and finds the curve beside it.
  SolutionPtr onto_curve(const SteadyStatePtr& rough) {
    const SteadyStatePtr surface = rough->refined(work_.options->tolerance);
    const Scaling scaling = work_.scaling();
    if (member_) return level_curve(surface, *surface->coordinate_of(*member_), scaling);
    ZeroSet zeros{
        .test_near = [scaling](const Solution& at) { return fold_test_near(at, scaling); },
        .scaling = scaling,
        .tolerance = work_.precision(surface->coordinates()),
        .noise = scatter() / 4};
    if (kind_ != PointKind::fold) {
      const auto value = critical_at(*surface, std::nullopt);
      zeros.noise = value && scatter() > 0 ? spectral_noise() * std::abs(*value) : 0;
      zeros.test_near = [this, tolerance = tolerance_needed(*surface)](const Solution& at) {
        return spectral_test(dynamic_cast<const SteadyState&>(at), tolerance);
      };
    }
    return zero_curve(surface, zeros);
  }

  /// Nothing if the quick spectrum is good enough here.
  std::optional<double> tolerance_needed(const SteadyState& state) {
    const double tolerance = work_.options->tolerance;
    if (scatter() > 0 && !is_marking_) {
      if (spectral_noise() > tolerance) {
        work_.sink->warn(
            fmt::format("with kernels, a curve of {} points is accurate to about {:.0e}, not {:g}, "
                        "except at a --mark",
                        name_of(kind_), spectral_noise(), tolerance));
      }
      return std::nullopt;
    }
    const auto quick = critical_at(state, std::nullopt);
    const auto accurate = critical_at(state, tolerance);
    const bool agree =
        quick && accurate && std::abs(*quick - *accurate) <= tolerance * std::abs(*accurate);
    return agree ? std::nullopt : std::optional(tolerance);
  }

  std::optional<std::complex<double>> critical_at(const SteadyState& state,
                                                  std::optional<double> tolerance) {
    const auto spectrum = spectra_.of(state, tolerance);
    return spectrum ? critical_value(*spectrum, kind_) : std::nullopt;
  }

  SurfaceTest spectral_test(const SteadyState& near, std::optional<double> tolerance) {
    accuracy_ = tolerance;
    return [this, tolerance, former = critical_at(near, tolerance)](const Solution& at) {
      const auto spectrum = spectra_.of(dynamic_cast<const SteadyState&>(at), tolerance);
      const auto value = former && spectrum ? successor(*spectrum, *former) : std::nullopt;
      return value ? growth_of(*value, spectrum->multipliers) : std::nan("");
    };
  }

  void deliver(Branch branch, const BranchTracer& tracer) {
    std::vector<OutputPoint> outputs = regular_points(branch);
    is_marking_ = true;
    add_points(outputs, mark_points(branch, tracer));
    is_marking_ = false;
    std::vector<double> angles;
    for (OutputPoint& output : outputs) angles.push_back(judge(output));
    const double largest = std::ranges::max(angles);
    branch.first.meets_real_axis = angles.front() < vanished_angle * largest;
    branch.last.meets_real_axis = angles.back() < vanished_angle * largest;
    name_ends(outputs, branch, work_, false);
    traced_.emplace_back(member_, branch.curve);
    work_.sink->add(rows_of(outputs, tracer));
  }

  /// Notes whether all other values are stable, and returns the critical one's imaginary part.
  double judge(OutputPoint& output) {
    work_.sink->progress("finding the eigenvalues at " + work_.where(output.point.coordinates));
    output.member = member_;
    const SteadyStatePtr state = steady_of(output.point.solution);
    const SteadyStatePtr bare = member_ ? state->membership().without(*member_) : state;
    const bool needs_angle = kind_ == PointKind::hopf || kind_ == PointKind::torus;
    if (!bare || (!needs_angle && (!work_.options->spectra || bare->linearisation().kink())))
      return 0;
    const bool is_exact =
        kind_ == PointKind::hopf && (scatter() == 0 || output.kind == PointKind::mark);
    const auto spectrum = spectra_.of(*bare, is_exact ? accuracy_ : std::nullopt);
    if (!spectrum) return 0;
    output.holds = stability_of(member_ ? *spectrum : without_critical(*spectrum, kind_));
    const auto critical = critical_value(*spectrum, kind_);
    if (critical && kind_ == PointKind::hopf) output.frequency = critical->imag();
    return critical ? critical->imag() : 0;
  }

  PointKind kind_;
  StateMetric metric_;
  DiagramWork work_;
  Spectra spectra_;
  std::optional<double> accuracy_;  ///< What the latest test asked of its spectra.
  bool is_marking_ = false;
  std::optional<Member> member_;  ///< Whose density is zero on the curve at hand.
  std::vector<std::pair<std::optional<Member>, Curve>> traced_;
};

}  // namespace

void follow_points(const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
                   PointKind kind, const DiagramOptions& options, DiagramSink& sink) {
  const Description& description = model->description();
  const auto& [second, range] = options.varied[1];
  const double own = Frame(model, settings)[description.parameters[second].value];
  std::vector<double> values{std::clamp(own, range.low, range.high)};
  for (const double end : {range.low, range.high}) {
    if (end != values[0]) values.push_back(end);
  }

  DiagramOptions first{.varied = {options.varied[0]},
                       .tolerance = std::max(options.tolerance, start_tolerance),
                       .search = options.search};
  first.search.tolerance = first.tolerance;
  first.only = kind;
  // Folds need no spectrum, and with populations it is most of the cost.
  first.spectra = kind != PointKind::fold || description.populations.empty();
  Collector collector(kind, sink);
  for (std::size_t i = 0; i < values.size() && (i != 1 || collector.points().empty()); ++i) {
    Settings fixed = settings;
    fixed.set_parameter(second, values[i]);
    trace_diagram(model, solver, fixed, first, collector);
  }
  const std::string& name = description.parameters[second].label.name;
  if (collector.points().empty()) {
    throw ComputationError(fmt::format("found no {} point to follow, at {} = {:g}", name_of(kind),
                                       name, fmt::join(values, " or ")));
  }
  Follower follower(model, settings, kind, options, sink);
  for (const BranchPoint& point : collector.points()) follower.follow(point);
}

}  // namespace pspm::bifurcation
