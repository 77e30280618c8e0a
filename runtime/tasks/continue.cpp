#include "runtime/tasks/continue.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/figures/diagram.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "runtime/studies/bifurcation/cycle_rows.hpp"
#include "runtime/studies/bifurcation/diagram.hpp"
#include "runtime/studies/bifurcation/follow.hpp"
#include "runtime/tasks/picture.hpp"
#include "runtime/tasks/regions.hpp"

namespace pspm::tasks {
namespace {

/// A range narrower than this share of its ends is lost in rounding.
constexpr double narrowest_range = 1e-9;

/// The columns that `--cycles` adds.
std::vector<double> cycle_columns(const bifurcation::BranchPoint& point) {
  std::vector<double> values{NAN, NAN};
  if (point.cycle) {
    values = {point.cycle->period, point.cycle->multiplier};
    values.insert(values.end(), point.cycle->ranges.begin(), point.cycle->ranges.end());
  }
  for (const double value : point.columns) values.insert(values.end(), 3, value);
  return values;
}

Row row_of(std::size_t branch, const bifurcation::BranchPoint& point, bool cycles) {
  Row row{branch, name_of(point.kind)};
  append(row, point.parameters);
  append(row,
         point.cycle ? std::vector<double>(point.cycle->ranges.size() / 3, NAN) : point.columns);
  row.emplace_back(point.stable);
  row.emplace_back(point.frequency);
  append(row, cycles ? cycle_columns(point) : range_columns(*point.state));
  return row;
}

/// Keeps the special points of a diagram.
class SpecialPoints : public bifurcation::DiagramSink {
 public:
  explicit SpecialPoints(Context& context) : context_(&context) {}

  void add(bifurcation::BranchRows branch) override {
    std::ranges::copy_if(branch, std::back_inserter(points_),
                         [](const bifurcation::BranchPoint& point) {
                           return point.kind != bifurcation::PointKind::regular &&
                                  point.kind != bifurcation::PointKind::end;
                         });
  }
  void progress(const std::string& text) override { context_->progress(-1, text); }

  [[nodiscard]] const std::vector<bifurcation::BranchPoint>& points() const { return points_; }

 protected:
  [[nodiscard]] Context& context() const { return *context_; }

 private:
  Context* context_;
  std::vector<bifurcation::BranchPoint> points_;
};

class Printer final : public SpecialPoints {
 public:
  Printer(Context& context, ResultTable& table, bool cycles, bool checks_rows)
      : SpecialPoints(context), table_(&table), cycles_(cycles), checks_rows_(checks_rows) {}

  void add(bifurcation::BranchRows branch) override {
    ++count_;
    for (const bifurcation::BranchPoint& point : branch) {
      table_->add(row_of(count_, point, cycles_));
      if (checks_rows_ && point.kind == bifurcation::PointKind::regular) check(point);
    }
    SpecialPoints::add(std::move(branch));
  }
  void note(const std::string& text) override { context().note(text); }
  void warn(const std::string& text) override { context().warn(text); }

 private:
  void check(const bifurcation::BranchPoint& point) const {
    const SteadyStatePtr fine = point.state->refined(context().finer_tolerance());
    bifurcation::BranchPoint again = point;
    again.parameters = {fine->coordinates()[0]};
    if (again.cycle) {
      again.cycle = bifurcation::cycle_columns_of(*fine, context().finer_tolerance());
    } else {
      again.columns = fine->columns();
    }
    again.state = fine;
    context().verification().compare(table_->kept().headings, row_of(0, point, cycles_),
                                     row_of(0, again, cycles_));
  }

  ResultTable* table_;
  bool cycles_;
  bool checks_rows_;
  std::size_t count_ = 0;
};

double distance_between(const bifurcation::BranchPoint& a, const bifurcation::BranchPoint& b) {
  if (a.kind != b.kind || a.cycle.has_value() != b.cycle.has_value()) return INFINITY;
  double sum = a.cycle && b.cycle ? std::abs(std::log(a.cycle->period / b.cycle->period)) : 0;
  for (const auto member :
       {&bifurcation::BranchPoint::parameters, &bifurcation::BranchPoint::columns}) {
    for (std::size_t i = 0; i < (a.*member).size(); ++i) {
      const double x = (a.*member)[i];
      const double y = (b.*member)[i];
      if (x != y && !std::isnan(x + y)) sum += std::abs(x - y) / (std::abs(x) + std::abs(y));
    }
  }
  return sum;
}

/// Compares each special point with the nearest of its kind in a more accurate diagram.
void compare_points(Context& context, const std::vector<Heading>& headings, bool cycles,
                    const std::vector<bifurcation::BranchPoint>& first,
                    const std::vector<bifurcation::BranchPoint>& second) {
  if (first.size() != second.size()) {
    context.warn(fmt::format("a finer discretisation gives {} special points, not {}",
                             second.size(), first.size()));
  }
  for (const bifurcation::BranchPoint& point : first) {
    const auto distance = [&](const bifurcation::BranchPoint& other) {
      return distance_between(point, other);
    };
    const auto nearest = std::ranges::min_element(second, {}, distance);
    if (nearest == second.end() || std::isinf(distance(*nearest))) continue;
    bifurcation::BranchPoint again = *nearest;
    if (!again.stable) again.stable = point.stable;  // The probes are not run again.
    context.verification().compare(headings, row_of(0, point, cycles), row_of(0, again, cycles));
  }
}

std::vector<bifurcation::Varied> varied(const ContinueRequest& request, const Context& context) {
  if (request.vary.size() != (request.follow ? 2 : 1)) {
    throw UsageError(request.follow
                         ? "--follow needs two parameters: --vary P=A:B --vary Q=C:D"
                         : "two parameters need --follow KIND, and more are not possible; "
                           "'pspm sweep' takes any number");
  }
  std::vector<bifurcation::Varied> result;
  for (const Range& range : request.vary) {
    const auto [low, high] = std::minmax(range.from, range.to);
    if (high - low < narrowest_range * std::max(-low, high) || !std::isnormal(high - low)) {
      throw UsageError(
          fmt::format("--vary {}: this range is too narrow or too wide", range.text()));
    }
    result.push_back(
        {context.parameter("--vary", range.name), {low, high, request.log && low > 0}});
  }
  if (request.follow && result[0].parameter == result[1].parameter) {
    throw UsageError("--follow needs two different parameters");
  }
  if (request.log && !result.front().range.logarithmic && !result.back().range.logarithmic) {
    throw UsageError("--log needs a range that lies above zero");
  }
  return result;
}

/// The marks for a column that `--cycles` adds; none for another. An equilibrium's range is its
/// value.
std::vector<bifurcation::Mark> cycle_marks(const Assignment& mark, const Context& context) {
  using Of = bifurcation::Mark::Of;
  const Description& model = context.description();
  if (model.find_column(mark.name) || model.find_parameter(mark.name)) return {};
  if (mark.name == "period") return {{Of::period, 0, mark.value}};
  if (mark.name == "multiplier") return {{Of::multiplier, 0, mark.value}};
  const std::vector<Heading> ranges = range_headings(context.state_headings());
  const auto found = std::ranges::find(ranges, mark.name, &Heading::name);
  if (found == ranges.end()) return {};
  const auto index = static_cast<int>(found - ranges.begin());
  return {{Of::range, index, mark.value}, {Of::column, index / 3, mark.value}};
}

std::vector<bifurcation::Mark> marks(const ContinueRequest& request, Context& context,
                                     const std::vector<bifurcation::Varied>& varied) {
  std::vector<bifurcation::Mark> result;
  for (const Assignment& mark : request.marks) {
    if (const auto added = cycle_marks(mark, context); request.cycles && !added.empty()) {
      result.insert(result.end(), added.begin(), added.end());
      continue;
    }
    const auto& [name, value] = mark;
    const auto parameter = context.description().find_parameter(name);
    if (!parameter || context.description().find_column(name)) {
      result.push_back({bifurcation::Mark::Of::column, context.column("--mark", name), value});
      continue;
    }
    const auto found = std::ranges::find(varied, *parameter, &bifurcation::Varied::parameter);
    if (found == varied.end()) {
      throw UsageError(
          fmt::format("--mark {}: '{}' is a parameter that does not vary", mark.text(), name));
    }
    if (value < found->range.low || value > found->range.high) {
      context.warn(fmt::format("--mark {} lies outside the range of '{}'", mark.text(), name));
    }
    result.push_back(
        {bifurcation::Mark::Of::varied, static_cast<int>(found - varied.begin()), value});
  }
  return result;
}

std::optional<bifurcation::PointKind> followed(const ContinueRequest& request,
                                               const Context& context) {
  using enum bifurcation::PointKind;
  if (!request.follow) return std::nullopt;
  const bool pulsed = context.description().is_periodic();
  for (const bifurcation::PointKind kind :
       pulsed ? std::vector{fold, branch, flip, torus} : std::vector{fold, branch, hopf}) {
    if (name_of(kind) == *request.follow) return kind;
  }
  throw UsageError(fmt::format(
      "--follow {}: a model {} pulses or forcing has no such points; it starts to cycle at a {}",
      *request.follow, pulsed ? "with" : "without", pulsed ? "'flip' or a 'torus'" : "'hopf'"));
}

std::vector<Heading> headings(const Context& context, const bifurcation::DiagramOptions& options) {
  std::vector<Heading> result{"branch", "point"};
  for (const bifurcation::Varied& one : options.varied) {
    result.emplace_back(context.description().parameters[one.parameter].label);
  }
  append(result, context.state_headings());
  result.emplace_back("stable");
  result.emplace_back("frequency", context.time_unit().empty() ? "" : "1/" + context.time_unit());
  if (options.cycles) {
    result.emplace_back("period", context.time_unit());
    result.emplace_back("multiplier");
  }
  append(result,
         options.cycles ? range_headings(context.state_headings()) : range_headings(context));
  return result;
}

void draw(const ContinueRequest& request, Context& context, const Table& table,
          const std::vector<bifurcation::Varied>& varied) {
  if (!context.wants_plot() || table.rows.empty()) return;
  const auto name = [&](std::size_t i) { return table.headings[2 + i].name; };
  const auto axis = [&](std::size_t i) {
    const Axis& range = varied[i].range;
    plot::Axis result = plot::axis_for(table.headings[2 + i],
                                       range.logarithmic ? plot::Scale::log : plot::Scale::linear);
    result.low = range.low;
    result.high = range.high;
    return result;
  };
  std::vector<plot::Panel>& panels = context.figure().panels;
  if (request.follow) {
    panels.push_back(figures::diagram_panel(table, name(0), axis(0), name(1), axis(1)));
    panels.back().title = fmt::format("{} points", *request.follow);
    if (context.options().plot_columns.empty()) return;
  }
  for (const std::string& column :
       context.plotted_columns(overview_columns(context.description()))) {
    // A linear scale shows where a branch leaves zero.
    const auto scale = request.log ? plot::Scale::automatic : plot::Scale::linear;
    panels.push_back(figures::diagram_panel(table, name(0), axis(0), column,
                                            plot::axis_for(table.heading(column), scale)));
  }
}

}  // namespace

CommandInfo ContinueRequest::info() {
  return {
      .name = "continue",
      .summary = "The bifurcation diagram: every branch of equilibria over a parameter's range.",
      .examples = {"pspm continue tritrophic.pspm --vary Rmax=1e-6:4e-4 --plot diagram.svg",
                   "pspm continue blowflies.pspm --vary p=1:9 --cycles --plot cycles.svg",
                   "pspm continue daphnia.pspm --vary K=0.05:1 --follow hopf --vary mu=0.05:0.22"},
      .details =
          "'point' is empty, or fold, branch, hopf, flip, torus, mark or end. A branch has an\n"
          "'end' where it stops inside the range, and a message gives the reason."};
}

void ContinueRequest::declare(Options& options) {
  options.add("--vary", vary, "NAME=A:B", "The parameter and its range. Twice with --follow.")
      .required();
  options
      .add("--follow", follow, "KIND",
           "Find these points in the first parameter, and follow them in both.")
      .one_of({"fold", "hopf", "branch", "flip", "torus"});
  options.add("--mark", marks, "COLUMN=VALUE",
              "Add the points where a column or a varied parameter has this value. Repeatable.");
  options.flag("--cycles", cycles, "Also follow the cycle that is born at each Hopf point.")
      .excludes("--follow");
  options.flag("--log", log, "Step geometrically through each range that is above zero.");
  options.flag("--probe", probe, "On a kink, fill in 'stable' from simulations.");
  options
      .flag("--no-stability", no_stability,
            "Skip the eigenvalues: find only folds, marks, and where populations come and go.")
      .excludes("--probe")
      .excludes("--cycles");
  choice.declare_period(options);
}

void run(const ContinueRequest& request, Context& context) {
  bifurcation::DiagramOptions options{.varied = varied(request, context),
                                      .tolerance = context.tolerance()};
  if (request.cycles && context.description().is_periodic()) {
    throw UsageError(
        "--cycles is for models in continuous time that do not read t; with pulses or seasons, "
        "--period T gives the states that repeat after T");
  }
  options.cycles = request.cycles;
  options.marks = marks(request, context, options.varied);
  const std::optional<bifurcation::PointKind> kind = followed(request, context);
  const SearchPlan plan = plan_search(context, request.choice);
  options.search = plan.options;
  options.spectra = !request.no_stability;
  if (options.spectra && !kind) {
    options.judge = [&context](const SteadyState& state) {
      const stability::Verdict verdict = stability::judge(state);
      report_verdict(context, state, verdict);
      return verdict.stable;
    };
  }
  if (request.probe)
    options.probe = [](const SteadyState& state) { return stability::judge(state).stable; };
  const auto compute = [&](bifurcation::DiagramSink& sink) {
    if (kind) {
      bifurcation::follow_points(context.model(), *plan.solver, context.settings(), *kind, options,
                                 sink);
    } else {
      bifurcation::trace_diagram(context.model(), *plan.solver, context.settings(), options, sink);
    }
  };

  ResultTable& table = context.table(headings(context, options));
  Printer printer(context, table, request.cycles, context.verify() && !kind);
  try {
    compute(printer);
  } catch (...) {
    draw(request, context, table.kept(), options.varied);
    throw;
  }
  draw(request, context, table.kept(), options.varied);
  if (auto& panels = context.figure().panels; kind && options.spectra && !panels.empty())
    name_regions(context, plan, options.varied[0].parameter, options.varied[1].parameter,
                 panels[0]);
  if (!context.verify()) return;
  options.search.tolerance = options.tolerance = context.finer_tolerance();
  options.probe = options.judge = nullptr;
  SpecialPoints again(context);
  compute(again);
  compare_points(context, table.kept().headings, request.cycles, printer.points(), again.points());
}

}  // namespace pspm::tasks
