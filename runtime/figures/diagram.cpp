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

}  // namespace

plot::Panel diagram_panel(const Table& table, const std::string& x, plot::Axis x_axis,
                          const std::string& y, plot::Axis y_axis) {
  plot::Panel panel{.x = std::move(x_axis), .y = std::move(y_axis)};
  const std::vector<double> branches = table.numbers("branch");
  const std::vector<double> xs = table.numbers(x);
  const std::vector<double> ys = table.numbers(y);
  const auto point = [&](std::size_t i) { return table.rows[i][table.index("point")].text(); };
  const auto stable = [&](std::size_t i) { return table.rows[i][table.index("stable")].truth(); };
  const auto is_plain = [&](std::size_t i) { return point(i).empty() || point(i) == "mark"; };
  bool joined = false;
  for (std::size_t i = 0; i < table.rows.size(); ++i) {
    if (!point(i).empty() && !std::isnan(ys[i])) add_mark(panel, {xs[i], ys[i], point(i)});
    if (i == 0 || branches[i] != branches[i - 1] || std::isnan(ys[i - 1] + ys[i])) {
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
  add_legend(panel);
  return panel;
}

}  // namespace pspm::figures
