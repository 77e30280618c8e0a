#include "runtime/tasks/simulate.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>

#include "runtime/figures/structure.hpp"
#include "runtime/io/atomic_file.hpp"
#include "runtime/io/names.hpp"
#include "runtime/io/saved_state.hpp"
#include "runtime/simulation/series.hpp"
#include "runtime/tasks/pilots.hpp"
#include "runtime/tasks/structure.hpp"

namespace pspm::tasks {
namespace {

constexpr double usual_rows = 500;
/// Every run keeps its rows, to compare them with the next.
constexpr double most_rows = 1e7;
/// The structure is drawn at no more times than this.
constexpr std::size_t most_plotted_times = 600;

/// The shortest pulse interval, or else 1, 2 or 5 times a power of ten that gives about 500 rows.
double usual_interval(const Context& context, double span) {
  const Frame frame(context.model(), context.settings());
  std::vector<double> intervals;
  for (const EnvironmentPulse& pulse : context.description().pulses) {
    intervals.push_back(frame[pulse.schedule.interval]);
  }
  for (const Population& population : context.description().populations) {
    for (const PopulationPulse& pulse : population.pulses) {
      intervals.push_back(frame[pulse.schedule.interval]);
    }
  }
  std::erase_if(intervals, [](double each) { return !(each > 0 && std::isfinite(each)); });
  if (!intervals.empty()) return std::ranges::min(intervals);
  if (!(span > 0)) return 1;
  return simulation::round_interval(span / usual_rows);
}

void warn_of(Context& context, const simulation::RowTimes& times,
             const simulation::SeriesReport::Shortfall& shortfall) {
  const std::string& column = context.description().columns[shortfall.column].label.name;
  std::string text = fmt::format("from t = {:.6g} on, ", times[shortfall.first_row]);
  if (shortfall.error == 0) {
    text += "the accuracy of the rows is not known";
  } else if (shortfall.has_parted) {
    text += fmt::format(
        "the tolerance {:g} is not met, and finer runs end up with quite another {}, "
        "as in chaos or when a cycle drifts in phase",
        context.tolerance(), column);
  } else {
    text += fmt::format("the tolerance {:g} is not met; the error of {} gets to about {:.1e}",
                        context.tolerance(), column, shortfall.error);
  }
  context.warn(text);
}

/// Computes the rows again from runs that are at least twice as fine.
void verify(Context& context, simulation::SeriesRequest request,
            const simulation::SimulationOptions& options, const Table& table) {
  if (options.cohort_interval > 0) {
    context.note(fmt::format("the cohort interval was {:.4g}", options.cohort_interval));
  }
  request.coarsest =
      simulation::refined(context.description(), options, options.cohort_interval > 0 ? 2 : 4);
  if (request.cohort_interval) {
    request.cohort_interval = request.coarsest->cohort_interval;
    request.tolerance = request.coarsest->tolerance;
  }
  request.wants_state = nullptr;
  request.on_row = [&](std::size_t row, const std::vector<double>& columns) {
    for (std::size_t k = 0; k < columns.size(); ++k) {
      context.verification().compare(table.headings[k + 1].name, table.rows[row][k + 1],
                                     columns[k]);
    }
  };
  request.on_progress = [&](double done, int /*run*/) { context.progress(done, "verifying"); };
  const simulation::SeriesReport report = simulation::simulate_series(request);
  if (report.was_interrupted) throw Interrupted();
  if (report.failure) throw ComputationError("the finer run failed: " + *report.failure);
}

void draw(Context& context, const std::string& against, const Table& table,
          const std::vector<figures::StructurePlot>& plots) {
  auto& panels = context.figure().panels;
  std::vector<std::string> columns = context.plotted_columns();
  std::erase(columns, against);
  panels = plot::line_panels(table, against, columns);
  const plot::Axis time = plot::axis_for(table.headings[0], plot::Scale::linear);
  for (const figures::StructurePlot& plot : plots) panels.push_back(plot.panel(time));
}

/// Empty for the model's initial values.
std::function<State(double)> starter(const SimulateRequest& request, Context& context) {
  if (request.from) {
    LoadedState loaded =
        load_state(*request.from, state_setting(context.model(), context.settings()));
    for (const std::string& note : loaded.notes) context.note(note);
    return [state = std::move(loaded.state)](double /*interval*/) { return state; };
  }
  if (request.choice.near.empty()) return {};
  const SteadyStatePtr steady = require_equilibria(context, request.choice).states.front();
  return [steady](double interval) { return steady->state(interval); };
}

simulation::RowTimes row_times(const SimulateRequest& request, const Context& context,
                               double begin) {
  if (request.times) {
    std::vector<double> times = parse_list("--times", *request.times);
    std::ranges::sort(times);
    times.erase(std::ranges::unique(times).begin(), times.end());
    if (times.front() < begin)
      throw UsageError(
          fmt::format("--times: {} is before the start, at t = {}", times.front(), begin));
    return simulation::RowTimes(std::move(times));
  }
  const double until = request.until.value_or(0);
  if (request.after > until)
    throw UsageError(fmt::format("--after {} is later than --until {}", request.after, until));
  if (begin > until)
    throw UsageError(
        fmt::format("--until {} is before the saved state, which is at t = {}", until, begin));
  const double after = std::max(request.after, begin);
  const double every = request.every ? *request.every : usual_interval(context, until - after);
  if ((until - after) / every > most_rows) {
    throw UsageError(fmt::format(
        "a row every {:g} makes more than {:.0f} rows, which is the limit; give a larger --every",
        every, most_rows));
  }
  return {after, until, every};
}

simulation::SeriesRequest plan(const SimulateRequest& request, Context& context) {
  std::function<State(double)> start = request.from ? starter(request, context) : nullptr;
  const double begin = start ? start(0).time : 0;
  const simulation::RowTimes times = row_times(request, context, begin);
  if (!start) start = starter(request, context);
  if (request.cohort_interval && !simulation::needs_cohort_interval(context.description())) {
    context.note("--cohort-interval has no effect, since nobody is born continuously");
  } else {
    check_cohort_interval(request.cohort_interval, times.until() - begin);
  }
  return {.model = context.model(),
          .settings = context.settings(),
          .times = times,
          .tolerance = context.tolerance(),
          .cohort_interval = request.cohort_interval,
          .start = std::move(start),
          .may_extrapolate = !request.structure && !request.save};
}

}  // namespace

CommandInfo SimulateRequest::info() {
  return {.name = "simulate",
          .summary = "Follow the populations and their environment through time",
          .examples = {"pspm simulate cannibal_perch.pspm --until 2000 --plot perch.svg",
                       "pspm simulate blowflies.pspm --set p=2 --until 300 --every 1 --tol 1e-6"},
          .details =
              "Columns: t, the environment's states, each population's total, births and stages,\n"
              "and the outputs. A row at a pulse shows the state just after it."};
}

void SimulateRequest::declare(Options& options) {
  options.add("--until", until, "T", "The time to stop at.")
      .required_unless("--times")
      .not_negative();
  options.add("--times", times, "T1,T2", "Print rows at just these times, and stop at the last.")
      .excludes("--until")
      .excludes("--every")
      .excludes("--after");
  options
      .add("--every", every, "DT",
           "Print rows at multiples of DT. Default: the pulse interval, else about 500 rows.")
      .positive();
  options.add("--after", after, "T0", "Print no rows before T0.").not_negative();
  options
      .add("--cohort-interval", cohort_interval, "H",
           "Follow one newborn in each such span of time. The error is then not checked.")
      .positive();
  options.add("--structure", structure, "FILE", "Also write every cohort at every row.");
  options
      .add("--plot-structure", plot_structure, "NAME",
           "Draw the cohorts by this state or quantity.")
      .needs("--plot");
  options
      .add("--plot-against", plot_against, "COLUMN", "The x axis, for a phase plane. Default: t.")
      .needs("--plot");
  options.add("--save", save, "FILE", "Write the final state.");
  options.add("--from", from, "FILE", "Start from a saved state, or from a table of cohorts.")
      .excludes("--near");
  choice.declare(options, "Start from the equilibrium nearest to this. Repeatable.");
}

void run(const SimulateRequest& request, Context& context) {
  if (!request.until && !request.times) throw UsageError("simulate needs --until or --times");
  if (request.choice.period && request.choice.near.empty()) {
    throw UsageError("--period chooses a state to start from, so it needs --near");
  }
  // A place that cannot be written to is better found before the work than after it.
  if (request.save) const AtomicFile trial(*request.save);
  choose_nodes_for_series(context, [&] { return plan(request, context); });
  simulation::SeriesRequest series = plan(request, context);
  std::vector<Heading> headings{{"t", context.time_unit()}};
  append(headings, context.state_headings());
  ResultTable& table = context.table(headings);

  const std::string against =
      table.kept().heading(canonical_name(request.plot_against.value_or("t"))).name;
  std::optional<StructureTable> structure;
  if (request.structure) structure.emplace(context, *request.structure, headings[0]);
  std::vector<figures::StructurePlot> plots;
  if (context.wants_plot() &&
      (request.plot_structure || (context.options().plot_columns.empty() && against == "t"))) {
    plots = figures::structure_plots(context.description(), request.plot_structure);
  }
  const std::size_t stride = (series.times.size() / most_plotted_times) + 1;
  series.on_row = [&](std::size_t index, const std::vector<double>& columns) {
    Row row{series.times[index]};
    append(row, columns);
    table.add(std::move(row));
  };
  series.on_state = [&](std::size_t index, simulation::Simulator& at) {
    if (structure) structure->add(series.times[index], at);
    if (!plots.empty() && index % stride == 0) {
      for (figures::StructurePlot& plot : plots) plot.add(at);
    }
    if (request.save && index + 1 == series.times.size()) {
      save_state(*request.save, at.state(), state_setting(context.model(), context.settings()));
    }
  };
  series.wants_state = [&](std::size_t index) {
    return structure || (!plots.empty() && index % stride == 0) ||
           (request.save && index + 1 == series.times.size());
  };
  series.on_progress = [&](double done, int run) {
    context.progress(done, fmt::format("run {}", run));
  };

  const simulation::SeriesReport report = simulation::simulate_series(series);
  if (report.shortfall) warn_of(context, series.times, *report.shortfall);
  if (context.wants_plot() && table.size() > 0) draw(context, against, table.kept(), plots);
  if (report.was_interrupted) throw Interrupted();
  if (report.failure) throw ComputationError(*report.failure);
  if (context.verify()) verify(context, series, report.options, table.kept());
}

}  // namespace pspm::tasks
