#include "runtime/plot/figure.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/io/aligned_table.hpp"

namespace pspm::plot {
namespace {

/// What the columns that share an axis have in common: `fish.` for `fish.total` and the stages,
/// `R(` for the members of a family, and `fish(.total` for its totals. Else the name.
std::string family_of(const std::string& column) {
  const auto open = column.find('(');
  if (open != std::string::npos && (column.ends_with(')') || column.ends_with(").total")))
    return column.substr(0, open + 1) + column.substr(column.rfind(')') + 1);
  const auto dot = column.find('.');
  if (dot == std::string::npos || column.ends_with(".births")) return column;
  return column.substr(0, dot + 1);
}

/// For the axis that a family's columns share.
Axis shared_axis(const std::string& family, Heading heading) {
  const std::string name =
      family.substr(0, family.ends_with('.') ? family.size() - 1 : family.find('('));
  heading.name = name;
  if (!family.ends_with('(')) heading = {"density of " + name, heading.unit};
  Axis axis = axis_for(heading);
  axis.column = name;
  return axis;
}

/// More members than there are colours are told apart by a colour bar.
void shade_if_many(Panel& panel) {
  constexpr std::size_t colours = 7;
  if (panel.series.size() <= colours) return;
  panel.shade = {.label = "place in the family", .scale = Scale::linear};
  for (Series& line : panel.series) {
    line.name.clear();
    line.shades.assign(line.x.size(), line.colour + 1);
  }
}

std::vector<Series> lines_of(const Table& table, const std::string& x, const std::string& y,
                             const std::string& group) {
  const auto xs = table.numbers(x);
  const auto ys = table.numbers(y);
  if (group.empty()) return {{.x = xs, .y = ys}};
  const auto column = table.index(group);
  std::vector<Series> lines;
  for (std::size_t row = 0; row < xs.size(); ++row) {
    const Cell& cell = table.rows[row][column];
    const std::string name = cell.is_text() ? cell.text() : group + " " + rounded(cell);
    auto line = std::ranges::find(lines, name, &Series::name);
    if (line == lines.end()) {
      line = lines.insert(line, {.name = name, .colour = static_cast<int>(lines.size())});
    }
    line->add(xs[row], ys[row]);
  }
  if (lines.size() == 1) lines.front().name.clear();
  return lines;
}

/// Whether on a linear axis one of the lines would lie flat on zero, as adults do beside juveniles.
bool hides_a_line(const Panel& panel) {
  constexpr double flat = 1.0 / 50;
  std::vector<double> peaks;
  for (const Series& line : panel.series) {
    double peak = 0;
    for (const double y : line.y) {
      if (y < 0) return false;
      peak = std::fmax(peak, y);
    }
    if (peak > 0) peaks.push_back(peak);
  }
  return !peaks.empty() && std::ranges::min(peaks) < flat * std::ranges::max(peaks);
}

/// `mm^2 day^-1` as `mm² day⁻¹`. Powers that are not whole stay as they are.
std::string with_superscripts(const std::string& unit) {
  constexpr std::array digits{"⁰", "¹", "²", "³", "⁴", "⁵", "⁶", "⁷", "⁸", "⁹"};
  std::string text;
  for (std::size_t at = 0; at < unit.size(); ++at) {
    const std::size_t first = at + (unit.compare(at, 2, "^-") == 0 ? 2 : 1);
    const std::size_t end = std::min(unit.find_first_not_of("0123456789", first), unit.size());
    if (unit[at] != '^' || end <= first || unit[end] == '.') {
      text += unit[at];
      continue;
    }
    while (++at < end) text += unit[at] == '-' ? "⁻" : digits[unit[at] - '0'];
    --at;
  }
  return text;
}

}  // namespace

Axis axis_for(const Heading& heading, Scale scale) {
  constexpr std::size_t longest_description = 44;
  std::string label = heading.name;
  if (!heading.description.empty() && heading.description != label &&
      text_width(heading.description) <= longest_description) {
    label = heading.description + ", " + label;
  }
  if (!heading.unit.empty()) label += " (" + with_superscripts(heading.unit) + ")";
  return {.label = label, .scale = scale, .column = heading.name, .unit = heading.unit};
}

std::vector<Panel> line_panels(const Table& table, const std::string& x,
                               std::span<const std::string> columns, const std::string& group) {
  std::vector<Panel> panels;
  std::vector<std::string> families;
  for (const auto& column : columns) {
    const std::string family = group.empty() ? family_of(column) : column;
    const bool is_shared = group.empty() && std::ranges::count(columns, family, family_of) > 1;
    const auto at = std::ranges::find(families, family) - families.begin();
    if (at == std::ssize(families)) {
      families.push_back(family);
      const Heading& heading = table.heading(column);
      panels.push_back({axis_for(table.heading(x)),
                        is_shared ? shared_axis(family, heading) : axis_for(heading)});
    }
    auto& series = panels[at].series;
    for (auto& line : lines_of(table, x, column, group)) {
      if (is_shared) {
        line.name = family.ends_with('.') ? column.substr(family.size())
                                          : column.substr(0, column.rfind(')') + 1);
        line.colour = static_cast<int>(series.size());
      }
      series.push_back(std::move(line));
    }
  }
  for (std::size_t at = 0; at < panels.size(); ++at) {
    if (hides_a_line(panels[at])) panels[at].y.scale = Scale::log;
    if (group.empty() && !families[at].ends_with('.')) shade_if_many(panels[at]);
  }
  return panels;
}

}  // namespace pspm::plot
