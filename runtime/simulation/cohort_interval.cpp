// What callers need to choose a resolution without the control of `simulate_series`.

#include <algorithm>
#include <cmath>

#include "runtime/simulation/time_scale.hpp"
#include "runtime/simulation/trial.hpp"

namespace pspm::simulation {
namespace {

/// The pilots last so many of the coarsest intervals, and are so much finer than that.
constexpr double pilot_intervals = 64;
constexpr double pilot_refinement = 4;
constexpr double pilot_rows = 16;
/// A pilot in which nothing happens yet must not make the interval long, nor a wild one short.
constexpr double least_pilot_error = 2e-4;
constexpr double most_pilot_error = 0.05;

/// Of the finer of two runs that are a factor 2 apart, relative to each column's largest value.
double pilot_error(const Description& model, const Trial& fine, const Trial& coarse) {
  double error = 0;
  for (std::size_t column = 0; column < model.columns.size(); ++column) {
    if (model.columns[column].is_extreme) continue;
    double size = 0;
    double difference = 0;
    for (std::size_t row = 0; row < std::min(fine.rows(), coarse.rows()); ++row) {
      size = std::max(size, std::abs(fine.row(row)[column]));
      difference = std::max(difference, std::abs(fine.row(row)[column] - coarse.row(row)[column]));
    }
    if (size > 0) error = std::max(error, difference / size / (std::exp2(order_of(model)) - 1));
  }
  return error;
}

}  // namespace

bool needs_cohort_interval(const Description& description) {
  const auto is_spread = [](const Initial& initial) { return initial.over.has_value(); };
  return std::ranges::any_of(description.populations, [&](const Population& population) {
    return population.has_fecundity || std::ranges::any_of(population.initials, is_spread);
  });
}

int order_of(const Description& description) {
  return std::ranges::any_of(description.populations, &Population::needs_extents) ? 2 : 3;
}

SimulationOptions refined(const Description& description, const SimulationOptions& options,
                          double factor) {
  SimulationOptions finer = options;
  finer.cohort_interval /= factor;
  finer.tolerance /= std::pow(factor, options.cohort_interval > 0 ? order_of(description) : 2);
  return finer;
}

double choose_cohort_interval(const ModelPtr& model, const Settings& settings, double tolerance,
                              double duration, const State* start) {
  const Description& description = model->description();
  if (!needs_cohort_interval(description)) return 0;
  const SimulationOptions coarsest = coarsest_options(model, settings, start, duration);
  const double begin = start != nullptr ? start->time : 0;
  const double span = std::min(duration, pilot_intervals * coarsest.cohort_interval);
  SeriesRequest request{.model = model,
                        .settings = settings,
                        .times = RowTimes(begin, begin + span, span / pilot_rows)};
  if (start != nullptr) request.start = [=](double /*interval*/) { return *start; };
  Trial coarse(request, refined(description, coarsest, pilot_refinement / 2), 1);
  Trial fine(request, refined(description, coarsest, pilot_refinement), 2);
  coarse.reach(request.times.size() - 1, false);
  fine.reach(request.times.size() - 1, false);
  const double error =
      std::clamp(pilot_error(description, fine, coarse), least_pilot_error, most_pilot_error);
  return std::min(
      coarsest.cohort_interval,
      fine.options().cohort_interval * std::pow(tolerance / error, 1.0 / order_of(description)));
}

}  // namespace pspm::simulation
