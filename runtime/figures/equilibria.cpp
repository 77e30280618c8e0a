#include "runtime/figures/equilibria.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace pspm::figures {
namespace {

constexpr int bins = 120;
/// More points than this are not numbered.
constexpr std::size_t most_numbered = 12;

/// A number of individuals, spread evenly between two values of a state.
struct Stretch {
  double low;
  double high;
  double density;
};

/// Each cohort reaches halfway to its neighbours with the same state at birth.
std::vector<Stretch> stretches_of(const std::vector<Cohort>& cohorts, std::size_t state) {
  std::map<int, std::vector<const Cohort*>> lines;
  for (const Cohort& cohort : cohorts) lines[cohort.newborn].push_back(&cohort);
  std::vector<Stretch> stretches;
  for (const auto& [newborn, line] : lines) {
    for (std::size_t i = 0; i < line.size(); ++i) {
      const double own = line[i]->states[state];
      const double before = line[i == 0 ? i : i - 1]->states[state];
      const double after = line[i + 1 == line.size() ? i : i + 1]->states[state];
      const double first = i == 0 ? own - ((after - own) / 2) : (own + before) / 2;
      const double last = i + 1 == line.size() ? own + ((own - before) / 2) : (own + after) / 2;
      stretches.push_back({std::min(first, last), std::max(first, last), line[i]->density});
    }
  }
  return stretches;
}

/// The last survivors would fill most of an axis of age.
std::vector<Cohort> without_oldest(const std::vector<Cohort>& cohorts) {
  constexpr double few = 1e-4;
  double left = 0;
  for (const Cohort& cohort : cohorts) left += few * cohort.density;
  auto first = cohorts.begin();
  while (cohorts.end() - first > 2 && first->density < left) left -= (first++)->density;
  return {first, cohorts.end()};
}

void add_histogram(const std::vector<Stretch>& stretches, plot::Series& series) {
  const double low = std::ranges::min(stretches, {}, &Stretch::low).low;
  const double width = (std::ranges::max(stretches, {}, &Stretch::high).high - low) / bins;
  std::vector<double> totals(bins);
  for (const Stretch& stretch : stretches) {
    const double from = (stretch.low - low) / width;
    const double to = (stretch.high - low) / width;
    const int first = std::min(static_cast<int>(from), bins - 1);
    const int last = std::min(static_cast<int>(to), bins - 1);
    for (int bin = first; bin <= last; ++bin) {
      const double overlap = std::min(to, bin + 1.0) - std::max(from, 1.0 * bin);
      totals[bin] += stretch.density * (first == last ? 1 : overlap / (to - from));
    }
  }
  for (int bin = 0; bin < bins; ++bin) series.add(low + ((bin + 0.5) * width), totals[bin] / width);
}

/// The first state that differs between the cohorts of some equilibrium and changes, or else age.
std::size_t telling_state(const Population& population, std::size_t index,
                          const std::vector<State>& states) {
  for (std::size_t i = 1; i < population.states.size(); ++i) {
    const bool varies = std::ranges::any_of(states, [&](const State& state) {
      const auto& cohorts = state.populations[index].cohorts;
      return !cohorts.empty() && cohorts.front().states[i] != cohorts.back().states[i];
    });
    if (varies && population.states[i].has_rate) return i;
  }
  return 0;
}

plot::Series series_for(std::size_t row, std::optional<bool> stable) {
  const char* verdict = stable == true ? ", stable" : ", unstable";
  return {.name = fmt::format("equilibrium {}{}", row + 1, stable ? verdict : ""),
          .style = stable == false ? plot::Style::dashed : plot::Style::line,
          .colour = static_cast<int>(row)};
}

}  // namespace

std::vector<plot::Panel> equilibrium_panels(const Table& table,
                                            const std::vector<std::string>& columns) {
  std::vector<plot::Panel> panels;
  const bool alone = columns.size() == 1;
  for (std::size_t c = alone ? 0 : 1; c < columns.size(); ++c) {
    plot::Panel panel{
        .x = plot::axis_for(alone ? "equilibrium" : table.heading(columns[0]), plot::Scale::linear),
        .y = plot::axis_for(table.heading(columns[c]), plot::Scale::linear),
        .series = {{.name = "stable", .style = plot::Style::points, .colour = plot::black},
                   {.name = "unstable", .style = plot::Style::open_points, .colour = plot::black},
                   {.name = "undecided", .style = plot::Style::crosses, .colour = plot::black}}};
    for (std::size_t i = 0; i < table.rows.size(); ++i) {
      const Row& row = table.rows[i];
      const double x = alone ? static_cast<double>(i + 1) : row[table.index(columns[0])].number();
      const double y = row[table.index(columns[c])].number();
      if (std::isnan(x + y)) continue;
      const auto stable = row[table.index("stable")].truth();
      panel.series[!stable ? 2 : (*stable ? 0 : 1)].add(x, y);
      if (table.rows.size() <= most_numbered) panel.marks.push_back({x, y, std::to_string(i + 1)});
    }
    std::erase_if(panel.series, [](const plot::Series& series) { return series.x.empty(); });
    panels.push_back(std::move(panel));
  }
  return panels;
}

std::vector<plot::Panel> distribution_panels(const Table& table, const Description& description,
                                             const std::vector<State>& states,
                                             const std::string& time_unit) {
  std::vector<plot::Panel> panels;
  for (std::size_t p = 0; p < description.populations.size(); ++p) {
    const Population& population = description.populations[p];
    const std::size_t shown = telling_state(population, p, states);
    const Heading heading = shown == 0 ? Heading("age", time_unit) : population.states[shown].label;
    plot::Panel panel{.x = plot::axis_for(heading, plot::Scale::linear),
                      .y = {.column = population.label.name}};
    for (std::size_t i = 0; i < states.size(); ++i) {
      const auto& cohorts = states[i].populations[p].cohorts;
      if (cohorts.empty()) continue;
      plot::Series series = series_for(i, table.rows[i][table.index("stable")].truth());
      if (population.has_fecundity &&
          cohorts.front().states[shown] != cohorts.back().states[shown]) {
        add_histogram(stretches_of(shown == 0 ? without_oldest(cohorts) : cohorts, shown), series);
        panel.y.label = fmt::format("{} per unit of {}", population.label.name, heading.name);
      } else {
        series.style = plot::Style::points;
        for (const Cohort& cohort : cohorts) series.add(cohort.states[shown], cohort.density);
        panel.y.label = fmt::format("{} in each cohort", population.label.name);
      }
      panel.series.push_back(std::move(series));
    }
    if (panel.series.empty()) continue;
    // A nearly even spread is drawn from zero, and not magnified.
    const auto is_even = [](const plot::Series& one) {
      return std::ranges::min(one.y) > std::ranges::max(one.y) / 2;
    };
    if (std::ranges::all_of(panel.series, is_even)) panel.y_rules = {0};
    panels.push_back(std::move(panel));
  }
  return panels;
}

}  // namespace pspm::figures
