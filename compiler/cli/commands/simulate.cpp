#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>

#include "compiler/cli/command.hpp"
#include "compiler/cli/commands/near.hpp"
#include "compiler/cli/commands/structure.hpp"
#include "compiler/cli/commands/structure_plot.hpp"
#include "runtime/io/atomic_file.hpp"
#include "runtime/io/saved_state.hpp"
#include "runtime/simulation/series.hpp"

namespace pspm::cli {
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
  const double wanted = span / usual_rows;
  const double power = std::pow(10, std::floor(std::log10(wanted)));
  for (const double digit : {1, 2, 5}) {
    if (wanted <= 1.5 * digit * power) return digit * power;
  }
  return 10 * power;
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
  request.coarsest = simulation::refined(options, options.cohort_interval > 0 ? 2 : 4);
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

class Simulate : public Command {
 public:
  void declare(Options& options) override {
    options.add("--until", until_, "T", "The time to stop at.").required().not_negative();
    options
        .add("--every", every_, "DT",
             "Print rows at multiples of DT. Default: the pulse interval, else about 500 rows.")
        .positive();
    options.add("--after", after_, "T0", "Print no rows before T0.").not_negative();
    options
        .add("--cohort-interval", cohort_interval_, "H",
             "Collect the births of this much time in one cohort. The error is then not checked.")
        .positive();
    options.add("--structure", structure_, "FILE", "Also write every cohort at every row.");
    options
        .add("--plot-structure", plot_structure_, "NAME",
             "Draw the cohorts by this state or quantity.")
        .needs("--plot");
    options.add("--save", save_, "FILE", "Write the final state.");
    options.add("--from", from_, "FILE", "Start from a saved state, or from a table of cohorts.")
        .excludes("--near");
    equilibrium_.declare(options, "Start from the equilibrium nearest to this. Repeatable.");
  }

  void run(Context& context) const override {
    if (equilibrium_.period && equilibrium_.near.empty()) {
      throw UsageError("--period chooses a state to start from, so it needs --near");
    }
    // A place that cannot be written to is better found before the work than after it.
    if (save_) const AtomicFile trial(*save_);
    simulation::SeriesRequest request = plan(context);
    std::vector<Heading> headings{{"t", context.time_unit()}};
    append(headings, context.state_headings());
    ResultTable& table = context.table(headings);

    std::optional<StructureTable> structure;
    if (structure_) structure.emplace(context, *structure_, headings[0]);
    std::vector<StructurePlot> plots = structure_plots(context, plot_structure_);
    const std::size_t stride = (request.times.size() / most_plotted_times) + 1;
    request.on_row = [&](std::size_t index, const std::vector<double>& columns) {
      Row row{request.times[index]};
      append(row, columns);
      table.add(std::move(row));
    };
    request.on_state = [&](std::size_t index, simulation::Simulator& at) {
      if (structure) structure->add(request.times[index], at);
      if (!plots.empty() && index % stride == 0) {
        for (StructurePlot& plot : plots) plot.add(at);
      }
      if (save_ && index + 1 == request.times.size()) {
        save_state(*save_, at.state(), state_setting(context.model(), context.settings()));
      }
    };
    request.wants_state = [&](std::size_t index) {
      return structure || (!plots.empty() && index % stride == 0) ||
             (save_ && index + 1 == request.times.size());
    };
    request.on_progress = [&](double done, int run) {
      context.progress(done, fmt::format("run {}", run));
    };

    const simulation::SeriesReport report = simulation::simulate_series(request);
    if (report.shortfall) warn_of(context, request.times, *report.shortfall);
    if (context.wants_plot() && table.size() > 0) draw(context, table.kept(), plots);
    if (report.was_interrupted) throw Interrupted();
    if (report.failure) throw ComputationError(*report.failure);
    if (context.verify()) verify(context, request, report.options, table.kept());
  }

 private:
  static void draw(Context& context, const Table& table, const std::vector<StructurePlot>& plots) {
    auto& panels = context.figure().panels;
    panels = plot::line_panels(table, "t", context.plotted_columns());
    const plot::Axis time = plot::axis_for(table.headings[0], plot::Scale::linear);
    for (const StructurePlot& plot : plots) panels.push_back(plot.panel(time));
  }

  /// Empty for the model's initial values.
  [[nodiscard]] std::function<State(double)> starter(Context& context) const {
    if (from_) {
      LoadedState loaded = load_state(*from_, state_setting(context.model(), context.settings()));
      for (const std::string& note : loaded.notes) context.note(note);
      return [state = std::move(loaded.state)](double /*interval*/) { return state; };
    }
    if (equilibrium_.near.empty()) return {};
    const SteadyStatePtr steady = require_equilibria(context, equilibrium_).states.front();
    return [steady](double interval) { return steady->state(interval); };
  }

  [[nodiscard]] simulation::SeriesRequest plan(Context& context) const {
    if (after_ > until_) {
      throw UsageError(fmt::format("--after {} is later than --until {}", after_, until_));
    }
    auto start = starter(context);
    const double begin = from_ ? start(0).time : 0;
    if (begin > until_) {
      throw UsageError(
          fmt::format("--until {} is before the saved state, which is at t = {}", until_, begin));
    }
    const double after = std::max(after_, begin);
    const double every = every_ ? *every_ : usual_interval(context, until_ - after);
    if ((until_ - after) / every > most_rows) {
      throw UsageError(
          fmt::format("a row every {:g} makes more than {:.0f} rows, which is the "
                      "limit; give a larger --every",
                      every, most_rows));
    }
    if (cohort_interval_ && !simulation::needs_cohort_interval(context.description())) {
      context.note("--cohort-interval has no effect, since nobody is born continuously");
    }
    return {.model = context.model(),
            .settings = context.settings(),
            .times = simulation::RowTimes(after, until_, every),
            .tolerance = context.tolerance(),
            .cohort_interval = cohort_interval_,
            .start = std::move(start),
            .may_extrapolate = !structure_ && !save_};
  }

  double until_ = 0;
  double after_ = 0;
  std::optional<double> every_;
  std::optional<double> cohort_interval_;
  std::optional<std::string> structure_;
  std::optional<std::string> plot_structure_;
  std::optional<std::string> save_;
  std::optional<std::string> from_;
  EquilibriumChoice equilibrium_;
};

const Registration<Simulate> simulate(
    {.name = "simulate",
     .summary = "Follow the populations and their environment through time",
     .rank = 20,
     .examples = {"pspm simulate cannibal_perch.pspm --until 2000 --plot perch.svg",
                  "pspm simulate blowflies.pspm --set p=2 --until 300 --every 1 --tol 1e-6"},
     .details =
         "Columns: t, the environment's states, each population's total, births and stages,\n"
         "and the outputs. A row at a pulse shows the state just after it."});

}  // namespace
}  // namespace pspm::cli
