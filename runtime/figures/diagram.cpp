#include "runtime/figures/diagram.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>

namespace pspm::figures {
namespace {

plot::Series series_for(std::optional<bool> stable, int colour) {
  using enum plot::Style;
  return {.style = !stable ? dotted : (*stable ? line : dashed), .colour = colour};
}

/// The kinds of line in black, and then the branches, if each has a colour of its own.
void add_legend(plot::Panel& panel) {
  constexpr std::size_t colours = 6;
  std::map<int, plot::Series> branches;
  for (const plot::Series& drawn : panel.series) {
    branches[drawn.colour] = {.name = "branch " + std::to_string(drawn.colour + 1),
                              .x = {drawn.x.front()},
                              .y = {drawn.y.front()},
                              .colour = drawn.colour};
  }
  for (const auto& [name, stable] :
       {std::pair("stable", std::optional(true)), std::pair("unstable", std::optional(false)),
        std::pair("undecided", std::optional<bool>())}) {
    plot::Series key = series_for(stable, plot::black);
    const auto drawn = std::ranges::find(panel.series, key.style, &plot::Series::style);
    if (drawn == panel.series.end()) continue;
    key.name = name;
    key.add(drawn->x.front(), drawn->y.front());
    panel.series.push_back(std::move(key));
  }
  if (branches.size() < 2 || branches.size() > colours) return;
  for (auto& branch : branches) panel.series.push_back(std::move(branch.second));
}

/// Two branches name the point where they meet; it is drawn once.
void add_mark(plot::Panel& panel, const plot::Mark& mark) {
  const bool known = std::ranges::any_of(panel.marks, [&](const plot::Mark& other) {
    return other.text == mark.text && std::abs(other.x - mark.x) <= 1e-3 * std::abs(mark.x) &&
           std::abs(other.y - mark.y) <= 1e-3 * std::abs(mark.y);
  });
  if (!known) panel.marks.push_back(mark);
}

/// Joins the rows of each branch that have a value.
void add_lines(plot::Panel& panel, const Table& table, const std::vector<double>& xs,
               const std::vector<double>& ys) {
  const std::vector<double> branches = table.numbers("branch");
  const auto stable = [&](std::size_t i) { return table.rows[i][table.index("stable")].truth(); };
  const auto is_plain = [&](std::size_t i) {
    const std::string point = table.rows[i][table.index("point")].text();
    return point.empty() || point == "mark";
  };
  bool joined = false;
  for (std::size_t i = 1; i < table.rows.size(); ++i) {
    if (branches[i] != branches[i - 1] || std::isnan(ys[i - 1] + ys[i])) {
      joined = false;
      continue;
    }
    // A bifurcation is called stable if one side is, so the plain end of a segment decides.
    const bool later = is_plain(i) || (!is_plain(i - 1) && stable(i) != true);
    plot::Series piece = series_for(stable(later ? i : i - 1), static_cast<int>(branches[i]) - 1);
    if (!joined || panel.series.back().style != piece.style) {
      piece.add(xs[i - 1], ys[i - 1]);
      panel.series.push_back(std::move(piece));
    }
    panel.series.back().add(xs[i], ys[i]);
    joined = true;
  }
}

void add_marks(plot::Panel& panel, const Table& table, const std::vector<double>& xs,
               const std::vector<double>& ys) {
  for (std::size_t i = 0; i < table.rows.size(); ++i) {
    const std::string point = table.rows[i][table.index("point")].text();
    if (!point.empty() && !std::isnan(ys[i])) add_mark(panel, {xs[i], ys[i], point});
  }
}

/// A column on the rows of cycles, and NaN on the others.
std::vector<double> on_cycles(const Table& table, const std::string& column) {
  std::vector<double> values = table.numbers(column);
  const std::vector<double> periods = table.numbers("period");
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isnan(periods[i])) values[i] = NAN;
  }
  return values;
}

}  // namespace

plot::Panel diagram_panel(const Table& table, const std::string& x, plot::Axis x_axis,
                          const std::string& y, plot::Axis y_axis) {
  plot::Panel panel{.x = std::move(x_axis), .y = std::move(y_axis)};
  const std::vector<double> xs = table.numbers(x);
  add_lines(panel, table, xs, table.numbers(y));
  add_marks(panel, table, xs, table.numbers(y));
  if (table.find("period") && table.find("multiplier") && table.find("max." + y)) {
    add_lines(panel, table, xs, on_cycles(table, "min." + y));
    add_lines(panel, table, xs, on_cycles(table, "max." + y));
    add_marks(panel, table, xs, on_cycles(table, "max." + y));
  }
  add_legend(panel);
  return panel;
}

}  // namespace pspm::figures
