#include "runtime/tasks/fit.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <sstream>

#include "runtime/figures/fit.hpp"
#include "runtime/io/names.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/studies/fit/lives.hpp"
#include "runtime/tasks/birth_nodes.hpp"
#include "runtime/tasks/fit_report.hpp"
#include "runtime/tasks/life.hpp"
#include "runtime/tasks/pilots.hpp"

namespace pspm::tasks {
namespace {

constexpr int most_starts = 10000;

/// `NAME` or `NAME=A:B`
fit::Estimate estimate_of(Context& context, const std::string& text) {
  const Description& model = context.description();
  std::vector<Settable> all = model.parameters;
  for (const EnvironmentState& state : model.environment) all.push_back(state.initial);
  std::vector<std::string> names;
  std::ranges::transform(all, std::back_inserter(names),
                         [](const Settable& one) { return one.label.name; });
  const std::string name = canonical_name(trim(text.substr(0, text.find('='))));
  const auto index = std::ranges::find(names, name) - names.begin();
  if (index == std::ssize(names)) {
    throw UsageError(
        fmt::format("--estimate: the model has no parameter or environment state '{}'; {}", name,
                    suggest(name, names)));
  }
  const bool is_initial = index >= std::ssize(model.parameters);
  fit::Estimate estimate{
      all[index].label, is_initial,
      static_cast<int>(is_initial ? index - std::ssize(model.parameters) : index),
      Frame(context.model(), context.settings())[all[index].value]};
  if (text.find('=') != std::string::npos) {
    const Range range = parse_range("--estimate", text);
    estimate.bounds = std::minmax(range.from, range.to);
    const double within =
        std::fmin(std::fmax(estimate.start, estimate.bounds->first), estimate.bounds->second);
    if (within != std::exchange(estimate.start, within))
      context.note(fmt::format("{} starts at {:g}, to be within its bounds", name, within));
  } else if (!std::isnormal(estimate.start)) {
    throw UsageError(
        fmt::format("--estimate: {0} starts at {1:g}; give it another value with --set, or bounds, "
                    "as in --estimate {0}=-1:1",
                    name, estimate.start));
  }
  return estimate;
}

std::vector<fit::Estimate> estimates_of(const FitRequest& request, Context& context) {
  std::vector<fit::Estimate> estimates;
  for (const std::string& list : request.estimate) {
    std::istringstream items(list);
    for (std::string item; std::getline(items, item, ',');) {
      fit::Estimate estimate = estimate_of(context, item);
      if (std::ranges::count(estimates, estimate.heading.name,
                             [](const auto& one) { return one.heading.name; }) > 0) {
        throw UsageError(fmt::format("--estimate: {} is named twice", estimate.heading.name));
      }
      estimates.push_back(std::move(estimate));
    }
  }
  if (estimates.empty()) throw UsageError("--estimate needs a name");
  return estimates;
}

fit::Observations observations_of(const FitRequest& request, Context& context) {
  std::vector<DataTable> tables;
  tables.reserve(request.data.size());
  for (const std::string& file : request.data) tables.push_back(DataTable::read(file));
  fit::ReadObservations read = fit::read_observations(tables, context.description());
  for (const std::string& note : read.notes) context.note(note);
  if (read.first_date) {
    context.note(fmt::format("dates count in days, and {} is t = 0", *read.first_date));
    if (const std::string unit = context.time_unit();
        !unit.empty() && unit != "day" && unit != "d") {
      context.warn(fmt::format(
          "dates count in days, but the model's unit of time is the {}; give the times as numbers",
          unit));
    }
  }
  return std::move(read.observations);
}

/// Whether all who are present have a density above zero, and nobody else could join.
bool is_closed(const SteadyState& state, bool allows_invaders) {
  const auto is_positive = [&](Member member) {
    return state.coordinates()[state.coordinate_of(member).value_or(0)] > 0;
  };
  const auto invades = [&](Member member) { return state.membership().invasion(member) > 0; };
  return std::ranges::all_of(present_members(state), is_positive) &&
         (allows_invaders || std::ranges::none_of(absent_members(state), invades));
}

/// Follows the equilibrium from the guess if it can, and else chooses as `life` does.
SteadyStatePtr equilibrium_for(const Context& context, const EquilibriumChoice& choice,
                               const Settings& settings, double tolerance, const State* guess) {
  SearchPlan plan = plan_search(context, choice);
  SteadyStatePtr state = guess == nullptr ? nullptr : plan.solver->solve_near(settings, *guess);
  if (!state || !is_closed(*state, !choice.near.empty())) {
    plan.options.refine = false;
    const auto states =
        search::find_equilibria(context.model(), *plan.solver, settings, plan.options).states;
    state = usual_state(choice.near.empty() || states.empty()
                            ? states
                            : std::vector{nearest_state(context, states, choice.near)});
  }
  return state ? state->refined(tolerance) : nullptr;
}

void comment_on_lives(Context& context, const fit::Problem& problem,
                      const fit::Predictor& predictor, const fit::Point& best) {
  const auto is_of_life = [](const auto& series) { return series.quantity.is_of_life(); };
  if (!fit::lives_feel_others(context.description()) ||
      std::ranges::none_of(problem.observations.series, is_of_life))
    return;
  if (!best.prediction.equilibrium) {
    context.warn(
        "at these values there is nobody at equilibrium, so the life is that of a rare individual, "
        "with the environment at its initial values");
    return;
  }
  const Settings settings = problem.settings_at(best.x);
  const Eigen::VectorXd followed = predictor.predict(settings, 0, &best.prediction).values;
  if (!predictor.predict(settings, 0).values.isApprox(followed, 1e-2)) {
    context.warn(
        "the life is that of the equilibrium that was followed from the start; at the fitted "
        "values 'pspm life' takes another, unless --near picks this one");
  }
}

/// The nodes at birth must suit the estimates, so a first fit finds those, and becomes the start.
void choose_nodes(const FitRequest& request, Context& context, fit::Problem& problem) {
  const auto choose_at = [&](const Settings& settings) {
    choose_nodes_for_fit(context, request.choice, settings, problem.observations);
    problem.model = context.model();
  };
  choose_at(problem.settings);
  const fit::Predictor predictor(
      problem.model, problem.settings, problem.observations,
      std::bind_front(equilibrium_for, std::cref(context), request.choice));
  fit::Fit first;
  fit::fit_model(problem, predictor, {context.tolerance(), request.starts, false}, first);
  if (!first.best) return;
  choose_at(problem.settings_at(first.best->x));
  const std::vector<Row> rows = fit_rows(problem, first);
  for (std::size_t j = 0; j < problem.estimates.size(); ++j)
    problem.estimates[j].start = rows[j][1].number();
}

/// Fits again from the result, to a tighter tolerance.
void verify(Context& context, fit::Problem problem, const fit::Predictor& predictor,
            fit::FitOptions options, const std::vector<Row>& rows) {
  for (std::size_t j = 0; j < rows.size(); ++j) problem.estimates[j].start = rows[j][1].number();
  options.tolerance = context.finer_tolerance();
  options.starts = 1;
  fit::Fit again;
  fit::fit_model(problem, predictor, options, again);
  const std::vector<Row> finer = fit_rows(problem, again);
  for (std::size_t j = 0; j < rows.size(); ++j) {
    // Each row has a size of its own, to which its errors are relative.
    const std::vector<Heading> headings = fit_headings();
    for (std::size_t c = again.uncertainties[j].is_confounded ? 2 : 1; c < 5; ++c) {
      context.verification().compare(rows[j][0].text() + "." + headings[c].name, rows[j][c],
                                     finer[j][c], std::abs(rows[j][1].number()));
    }
  }
}

}  // namespace

CommandInfo FitRequest::info() {
  return {.name = "fit",
          .summary = "Estimate parameters from data, with their 95% intervals.",
          .examples =
              {"pspm fit blowflies.pspm --data counts.csv --estimate p,delta --errors log --plot "
               "fit.svg",
               "pspm fit daphnia.pspm --data lengths.csv --estimate gamma,mu=0.05:0.2 -o best.csv"},
          .details =
              "'lower' and 'upper' are the ends of the profile interval, and empty where the data "
              "set none. --params reads the result back."};
}

void FitRequest::declare(Options& options) {
  options
      .add("--data", data, "FILE",
           "A table of t and state columns, or of age and columns of 'pspm life'. Repeatable.")
      .required();
  options
      .add("--estimate", estimate, "A,B",
           "Parameters, or initial values of the environment. A=LOW:HIGH sets bounds. Repeatable.")
      .required();
  options
      .add("--errors", errors, "KIND",
           "normal (the default); log, for relative errors; or poisson, for counts.")
      .one_of({"normal", "log", "poisson"});
  options
      .add("--starts", starts, "N",
           "Search from this many starts: within the bounds, or else a factor of ten.")
      .positive();
  options.flag("--no-intervals", no_intervals,
               "Leave out the intervals, which take most of the time.");
  options.add("--near", choice.near, "COLUMN=VALUE",
              "For data by age: start from the equilibrium nearest to this. Repeatable.");
}

void run(const FitRequest& request, Context& context) {
  if (request.starts > most_starts)
    throw UsageError(fmt::format("--starts is at most {}", most_starts));
  if (!context.options().plot_columns.empty())
    throw UsageError(
        "fit draws every series; save the picture as .json, and pick panels with 'pspm plot'");
  nearest_state(context, {}, request.choice.near);  // A wrong --near is refused before the work.
  fit::Problem problem{context.model(), context.settings(), {}, estimates_of(request, context)};
  problem.observations = observations_of(request, context);
  if (request.errors != "normal")
    problem.errors = request.errors == "log" ? fit::Errors::log : fit::Errors::poisson;
  fit::check_observations(problem);
  comment_on_data(context, problem);
  ResultTable& table = context.table(fit_headings());
  if (first_with_nodes(context.description()) != nullptr) choose_nodes(request, context, problem);
  const fit::Predictor predictor(
      problem.model, problem.settings, problem.observations,
      std::bind_front(equilibrium_for, std::cref(context), request.choice));
  const fit::FitOptions options{context.tolerance(), request.starts, !request.no_intervals};

  fit::Fit fit;
  const auto deliver = [&] {
    for (Row& row : fit_rows(problem, fit)) table.add(std::move(row));
    if (context.wants_plot())
      context.figure().panels = figures::fit_panels(problem, predictor, fit, context.time_unit());
  };
  try {
    fit::fit_model(problem, predictor, options, fit);
  } catch (const std::runtime_error&) {
    if (fit.best) context.warn("the fit did not finish; these are the best values so far");
    deliver();
    throw;
  }
  deliver();
  comment_on_fit(context, problem, fit, request.starts);
  if (!fit.best || !fit.has_converged) {
    throw ComputationError(
        "the fit did not converge, and these are the best values so far; try other starting "
        "values, bounds, or --starts");
  }
  comment_on_lives(context, problem, predictor, *fit.best);
  if (context.verify()) verify(context, problem, predictor, options, table.kept().rows);
}

}  // namespace pspm::tasks
