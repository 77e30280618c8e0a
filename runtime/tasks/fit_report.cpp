#include "runtime/tasks/fit_report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace pspm::tasks {
namespace {

using Ending = fit::HalfProfile::Ending;

std::string values_at(const fit::Problem& problem, const Eigen::VectorXd& x) {
  std::vector<std::string> parts;
  parts.reserve(problem.estimates.size());
  for (int j = 0; j < x.size(); ++j)
    parts.push_back(fmt::format("{} = {:.4g}", problem.estimates[j].heading.name,
                                problem.estimates[j].value(x[j])));
  return fmt::to_string(fmt::join(parts, ", "));
}

void comment_on_starts(Context& context, const fit::Problem& problem, const fit::Fit& fit,
                       int starts) {
  if (starts == 1 || fit.minima.empty()) return;
  int failed = starts;
  for (const auto& minimum : fit.minima) failed -= minimum.starts;
  if (failed > 0)
    context.note(fmt::format("the model fails at {} of the {} starts", failed, starts));
  if (fit.minima.size() == 1) {
    context.note(
        fmt::format("{} of {} starts ended at the same deviance", starts - failed, starts));
    return;
  }
  const auto& next = fit.minima[1];
  context.warn(fmt::format(
      "the starts ended in {} different places, and {} of {} at the best; the next has a deviance "
      "of {:.6g}, with {}",
      fit.minima.size(), fit.minima[0].starts, starts, next.deviance, values_at(problem, next.x)));
}

/// Why an estimate lacks an end, if it does.
std::vector<std::string> lacks_of(const fit::Estimate& estimate,
                                  const fit::Fit::Uncertainty& uncertainty) {
  std::vector<std::string> lacks;
  for (std::size_t side = 0; side < 2; ++side) {
    const auto& half = uncertainty.profile[side];
    const char* word = side == 0 ? "lower" : "upper";
    if (!half || half->ending == Ending::found) continue;
    if (half->ending == Ending::lost) {
      lacks.push_back(fmt::format(
          "the profile of {} could not be followed beyond {:.4g}, and has no {} end before that",
          estimate.heading.name, estimate.value(half->end), word));
    } else if (!uncertainty.is_confounded) {
      lacks.push_back(fmt::format("{} has no {} end{}", estimate.heading.name, word,
                                  estimate.bounds ? " within its bounds" : ""));
    }
  }
  return lacks;
}

void comment_on_estimates(Context& context, const fit::Problem& problem, const fit::Fit& fit,
                          const fit::Point& best) {
  std::vector<std::string> confounded;
  std::vector<std::string> lacks;
  double error = 0;
  for (int j = 0; j < best.x.size(); ++j) {
    const fit::Estimate& estimate = problem.estimates[j];
    if (fit.uncertainties[j].is_confounded) confounded.push_back(estimate.heading.name);
    append(lacks, lacks_of(estimate, fit.uncertainties[j]));
    for (const auto& half : fit.uncertainties[j].profile)
      error = std::max(error, half ? half->error : 0);
    if (best.x[j] <= estimate.least() || best.x[j] >= estimate.most()) {
      context.warn(fmt::format("{} ends at its bound, {:g}, so 'se' says little",
                               estimate.heading.name, estimate.value(best.x[j])));
    }
  }
  if (!confounded.empty()) {
    lacks.insert(lacks.begin(),
                 fmt::format("a change in {} has no effect, or others can make up for it",
                             fmt::join(confounded, " or ")));
  }
  if (!lacks.empty())
    context.warn(
        fmt::format("the data do not identify every estimate: {}", fmt::join(lacks, "; ")));
  for (const auto& [what, found] :
       {std::pair("estimates", fit.error), std::pair("ends of the intervals", error)}) {
    if (found > context.tolerance())
      context.warn(fmt::format("the {} are computed to about {:.1e}, not {:g}", what, found,
                               context.tolerance()));
  }
}

}  // namespace

std::vector<Heading> fit_headings() {
  return {"name", "value", "se", "lower", "upper", "identified", "deviance", "df"};
}

std::vector<Row> fit_rows(const fit::Problem& problem, const fit::Fit& fit) {
  std::vector<Row> rows;
  for (int j = 0; fit.best && j < fit.best->x.size(); ++j) {
    const fit::Estimate& estimate = problem.estimates[j];
    const auto& [is_confounded, standard_error, profile] = fit.uncertainties[j];
    Row row{estimate.heading.name, estimate.value(fit.best->x[j]), standard_error};
    for (const auto& half : profile)
      row.push_back(half && half->ending == Ending::found ? estimate.value(half->end) : Cell());
    const bool has_ends = !row[3].is_empty() && !row[4].is_empty();
    row.push_back(is_confounded || (profile[0] && profile[1]) ? Cell(has_ends && !is_confounded)
                                                              : Cell());
    append(row, Row{fit.best->deviance, fit.degrees_of_freedom});
    rows.push_back(std::move(row));
  }
  return rows;
}

void comment_on_data(Context& context, const fit::Problem& problem) {
  const fit::Observations& data = problem.observations;
  std::vector<double> sizes(data.series.size());
  double first = HUGE_VAL;
  double last = 0;
  for (const fit::Observation& cell : data.cells) {
    sizes[cell.series] = std::max(sizes[cell.series], std::abs(cell.value));
    if (problem.errors == fit::Errors::poisson && cell.value != std::floor(cell.value)) {
      context.warn(
          "some values are not whole numbers, but the intervals of --errors poisson hold only for "
          "counts");
    }
    if (data.series[cell.series].quantity.is_of_life()) continue;
    first = std::min(first, cell.at);
    last = std::max(last, cell.at);
  }
  if (last > first && first > 10 * (last - first)) {
    context.warn(
        fmt::format("the simulation starts at t = 0, long before the first observation at {:g}; if "
                    "that is a calendar year, subtract it from the times",
                    first));
  }
  const auto [least, most] = std::ranges::minmax_element(sizes);
  if (problem.errors == fit::Errors::normal && *most > 10 * *least) {
    context.warn(
        fmt::format("with normal errors every cell weighs the same, so '{}' (up to {:.3g}) "
                    "outweighs '{}' (up to {:.3g}); --errors log weighs relative errors",
                    data.series[most - sizes.begin()].heading.name, *most,
                    data.series[least - sizes.begin()].heading.name, *least));
  }
}

void comment_on_fit(Context& context, const fit::Problem& problem, const fit::Fit& fit,
                    int starts) {
  comment_on_starts(context, problem, fit, starts);
  if (!fit.best || !fit.has_converged) return;
  comment_on_estimates(context, problem, fit, *fit.best);
  const double df = fit.degrees_of_freedom.value_or(0);
  if (fit.rise == 0)
    context.warn("there are no more values than estimates, so their errors cannot be told");
  // The deviance of counts has a mean of about df, and a variance of twice that.
  if (problem.errors == fit::Errors::poisson && df > 0 &&
      fit.best->deviance > std::max(df + (4 * std::sqrt(2 * df)), 1.3 * df)) {
    context.warn(
        fmt::format("the deviance is {:.3g} times 'df', so the counts scatter more than Poisson's "
                    "or the model does not fit, and the intervals are too narrow",
                    fit.best->deviance / df));
  }
}

}  // namespace pspm::tasks
