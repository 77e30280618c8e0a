#include "runtime/figures/sweep.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <set>

namespace pspm::figures {
namespace {

constexpr double blank = std::numeric_limits<double>::quiet_NaN();

/// In an extinct run, less than this share of a column's largest value is drawn as zero: it would
/// stretch a logarithmic axis over hundreds of decades.
constexpr double vanishing = 1e-3;

/// Whether points of the usual size would run together. Those in one place count once.
bool is_crowded(const plot::Series& points) {
  constexpr std::size_t most_places = 250;
  constexpr double levels = 100;
  constexpr double levels_in_a_decade = 10;  // The axis may be logarithmic.
  double largest = 0;
  for (const double y : points.y) largest = std::fmax(largest, std::abs(y));
  std::set<std::array<double, 3>> places;
  for (std::size_t i = 0; i < points.x.size() && places.size() <= most_places; ++i) {
    if (!std::isfinite(points.y[i])) continue;
    const double decades = points.y[i] > 0 ? std::log10(points.y[i]) : 0;
    places.insert({points.x[i], largest > 0 ? std::round(points.y[i] / largest * levels) : 0,
                   std::round(levels_in_a_decade * decades)});
  }
  return places.size() > most_places;
}

/// Pulsed models have a few distinct periods, which a legend tells apart better than a colour bar.
void name_periods(plot::Map& cells, plot::Panel& panel) {
  constexpr std::size_t most_colours = 7;
  const auto rounded = [](double period) { return std::stod(fmt::format("{:.6g}", period)); };
  std::set<double> periods;
  for (const double period : cells.values) {
    if (!std::isnan(period)) periods.insert(rounded(period));
  }
  if (periods.empty()) return;
  if (periods.size() > most_colours) {
    if (*periods.rbegin() > 10 * *periods.begin()) panel.shade.scale = plot::Scale::log;
    return;
  }
  // The first colour of a legend is the pale one.
  cells.categories.emplace_back("no cycle");
  for (const double period : periods)
    cells.categories.push_back(fmt::format("period {:g}", period));
  for (double& value : cells.values) {
    value =
        std::isnan(value) ? 0 : 1.0 + std::distance(periods.begin(), periods.find(rounded(value)));
  }
}

class SweepFigure {
 public:
  SweepFigure(const sweep::Plan& plan, const Table& table, const SweptRuns& runs)
      : description_(plan.model->description()), grid_(plan.grid), table_(table), runs_(runs) {}

  [[nodiscard]] plot::Axis axis_for(std::size_t axis) const {
    const auto& values = grid_.axes[axis].values;
    const double first_step = std::abs(values.size() < 3 ? 0 : values[1] - values[0]);
    const double last_step =
        std::abs(values.size() < 3 ? 0 : values.back() - values[values.size() - 2]);
    const bool geometric =
        std::abs(last_step - first_step) > 1e-3 * first_step && std::ranges::min(values) > 0;
    return plot::axis_for(table_.headings[axis],
                          geometric ? plot::Scale::log : plot::Scale::linear);
  }

  /// The samples of a state column, or else a column of the result.
  [[nodiscard]] plot::Panel orbits(std::size_t axis, const std::string& name) const {
    const auto column = description_.find_column(name);
    plot::Panel panel{axis_for(axis),
                      plot::axis_for(column ? Heading(description_.columns[*column].label)
                                            : table_.heading(name))};
    plot::Series up{.name = grid_.carry ? "going up" : "", .style = plot::Style::points};
    plot::Series down{.name = "going down", .style = plot::Style::open_points, .colour = 1};
    double largest = 0;
    for (const auto& [run, outcome] : runs_) {
      if (column && !outcome.summaries.empty()) {
        largest = std::fmax(largest, outcome.summaries[*column].magnitude());
      }
    }
    for (std::size_t row = 0; row != runs_.size(); ++row) {
      const auto& [run, outcome] = runs_[row];
      plot::Series& series = !grid_.carry || grid_.goes_up(run) ? up : down;
      const double x = grid_.values(run)[axis];
      if (!column) {
        series.add(x, table_.rows[row][table_.index(name)].number());
        continue;
      }
      const bool extinct = outcome.verdict.attractor == sweep::Attractor::extinct;
      const double trifle = extinct ? vanishing * largest : 0;
      for (const sweep::Sample& sample : outcome.samples) {
        const double value = sample.values[*column];
        if (!std::isnan(value)) series.add(x, std::abs(value) < trifle ? 0 : value);
      }
    }
    if (is_crowded(up) || is_crowded(down)) up.style = down.style = plot::Style::dots;
    panel.series.push_back(std::move(up));
    if (grid_.carry) panel.series.push_back(std::move(down));
    return panel;
  }

  [[nodiscard]] plot::Panel map(std::size_t x, std::size_t y, const std::string& name,
                                bool up) const {
    plot::Panel panel{axis_for(x), axis_for(y)};
    plot::Map cells{grid_.axes[x].values, grid_.axes[y].values};
    cells.values.assign(cells.x.size() * cells.y.size(), blank);
    const bool is_state = description_.find_column(name).has_value();
    const std::size_t column = table_.index(is_state ? "mean." + name : name);
    const bool is_regime = !is_state && name == "attractor";
    if (is_regime) {
      cells.categories.assign(sweep::attractor_names.begin(), sweep::attractor_names.end());
    } else {
      panel.shade = plot::axis_for(table_.headings[column]);
    }
    panel.shade.column = name;
    for (std::size_t row = 0; row != runs_.size(); ++row) {
      const auto& [run, outcome] = runs_[row];
      if (grid_.carry && grid_.goes_up(run) != up) continue;
      const auto place = grid_.positions(run);
      cells.values[place[y] * cells.x.size() + place[x]] =
          is_regime ? static_cast<int>(outcome.verdict.attractor)
                    : table_.rows[row][column].number();
    }
    if (grid_.carry) panel.title = grid_.axes.back().name + (up ? " going up" : " going down");
    if (!is_state && name == "period") name_periods(cells, panel);
    panel.map = std::move(cells);
    return panel;
  }

 private:
  const Description& description_;
  const sweep::Grid& grid_;
  const Table& table_;
  const SweptRuns& runs_;
};

}  // namespace

std::vector<std::size_t> varied_axes(const sweep::Grid& grid) {
  std::vector<std::size_t> axes;
  for (std::size_t axis = 0; axis != grid.axes.size(); ++axis) {
    if (grid.axes[axis].values.size() > 1) axes.push_back(axis);
  }
  return axes;
}

std::vector<std::string> usual_sweep_columns(const sweep::Grid& grid, const SweptRuns& runs) {
  if (varied_axes(grid).size() != 2) return {};
  const auto cycles = [](const auto& run) { return run.second.verdict.period.has_value(); };
  if (std::ranges::any_of(runs, cycles)) return {"attractor", "period"};
  return {"attractor"};
}

plot::Figure sweep_figure(const sweep::Plan& plan, const Table& table, const SweptRuns& runs,
                          const std::vector<std::string>& columns) {
  const SweepFigure drawing(plan, table, runs);
  const std::vector<std::size_t> axes = varied_axes(plan.grid);
  plot::Figure figure;
  for (const std::string& name : columns) {
    if (axes.size() != 2) {
      figure.panels.push_back(drawing.orbits(axes.empty() ? 0 : axes[0], name));
      continue;
    }
    figure.panels.push_back(drawing.map(axes[0], axes[1], name, true));
    if (plan.grid.carry) figure.panels.push_back(drawing.map(axes[0], axes[1], name, false));
  }
  return figure;
}

}  // namespace pspm::figures
