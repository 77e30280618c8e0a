#include "runtime/figures/fit.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"

namespace pspm::figures {
namespace {

constexpr int curve_points = 400;

/// Each series from zero to its last observation. If the model fails between the observations, or
/// the job has been stopped, only at those.
std::vector<plot::Series> fitted_curves(const fit::Problem& problem,
                                        const fit::Predictor& predictor, const fit::Point& best,
                                        int level) {
  const fit::Observations& data = problem.observations;
  std::vector<double> last(data.series.size());
  for (const fit::Observation& cell : data.cells)
    last[cell.series] = std::max(last[cell.series], cell.at);
  fit::Observations dense{data.series, {}};
  for (std::size_t s = 0; s < last.size(); ++s) {
    for (int k = 0; k <= curve_points; ++k) dense.cells.push_back({s, last[s] * k / curve_points});
  }
  Eigen::VectorXd values;
  try {
    values = predictor.for_observations(dense)
                 .predict(problem.settings_at(best.x), level, &best.prediction)
                 .values;
  } catch (const std::runtime_error&) {
    dense = data;
    values = best.prediction.values;
  }
  std::vector<std::tuple<double, std::size_t, double>> points;
  points.reserve(dense.cells.size());
  for (int i = 0; i < values.size(); ++i)
    points.emplace_back(dense.cells[i].at, dense.cells[i].series, values[i]);
  std::ranges::sort(points, {}, [](const auto& point) { return std::get<0>(point); });
  std::vector<plot::Series> curves(data.series.size(), {.name = "fitted"});
  for (const auto& [at, series, value] : points) curves[series].add(at, value);
  return curves;
}

std::optional<plot::Panel> profile_panel(const fit::Estimate& estimate, double best,
                                         const fit::Fit::Uncertainty& uncertainty, double rise) {
  std::vector<std::pair<double, double>> points{{best, 0}};
  plot::Panel panel{.x = plot::axis_for({estimate.heading.name, estimate.heading.unit}),
                    .y = {.label = "rise of the deviance",
                          .scale = plot::Scale::linear,
                          .low = -0.05 * rise,
                          .high = 1.5 * rise,
                          .column = "rise"},
                    .series = {{}},
                    .y_rules = {rise}};
  for (const auto& half : uncertainty.profile) {
    if (!half || half->points.empty()) return std::nullopt;
    append(points, half->points);
    if (half->ending == fit::HalfProfile::Ending::found)
      panel.x_rules.push_back(estimate.value(half->end));
  }
  std::ranges::sort(points);
  // The signed root of the rise is nearly linear, so the curve between the points follows that.
  const auto root = [&](const auto& point) {
    return std::copysign(std::sqrt(std::max(point.second, 0.0)), point.first - best);
  };
  constexpr double pieces = 8;
  for (std::size_t i = 1; i < points.size(); ++i) {
    for (int k = 0; k <= pieces; ++k) {
      panel.series[0].add(
          estimate.value(std::lerp(points[i - 1].first, points[i].first, k / pieces)),
          std::pow(std::lerp(root(points[i - 1]), root(points[i]), k / pieces), 2));
    }
  }
  panel.series.push_back({.x = {estimate.value(best)}, .y = {0}, .style = plot::Style::points});
  return panel;
}

}  // namespace

std::vector<plot::Panel> fit_panels(const fit::Problem& problem, const fit::Predictor& predictor,
                                    const fit::Fit& fit, const std::string& time_unit) {
  if (!fit.best) return {};
  const fit::Point& best = *fit.best;
  const fit::Observations& data = problem.observations;
  const std::vector<plot::Series> curves = fitted_curves(problem, predictor, best, fit.level);
  std::vector<plot::Panel> panels;
  for (std::size_t s = 0; s < data.series.size(); ++s) {
    const auto& [quantity, heading] = data.series[s];
    plot::Series observed{
        .name = "observed", .style = plot::Style::open_points, .colour = plot::black};
    plot::Series residuals{.style = plot::Style::open_points, .colour = plot::black};
    for (int i = 0; i < std::ssize(data.cells); ++i) {
      if (data.cells[i].series != s) continue;
      observed.add(data.cells[i].at, data.cells[i].value);
      residuals.add(data.cells[i].at, best.residuals[i]);
    }
    const plot::Axis x =
        plot::axis_for({quantity.is_of_life() ? "age" : "t", time_unit}, plot::Scale::linear);
    const bool is_log = problem.errors == fit::Errors::log;
    panels.push_back(
        {.x = x,
         .y = plot::axis_for(heading, is_log ? plot::Scale::automatic : plot::Scale::linear),
         .series = {observed, curves[s]}});
    const plot::Axis y{.label = (is_log ? "residual of ln " : "residual of ") + heading.name,
                       .scale = plot::Scale::linear,
                       .column = "residual." + heading.name};
    panels.push_back({.x = x, .y = y, .series = {residuals}, .y_rules = {0}});
  }
  for (int j = 0; j < best.x.size(); ++j) {
    if (auto panel = profile_panel(problem.estimates[j], best.x[j], fit.uncertainties[j], fit.rise))
      panels.push_back(std::move(*panel));
  }
  return panels;
}

}  // namespace pspm::figures
