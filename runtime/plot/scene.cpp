#include "runtime/plot/scene.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

namespace pspm::plot {
namespace {

constexpr double margin = 0.04;

/// Half-way to each neighbour, and as far again beyond the ends.
std::vector<double> cell_edges(const std::vector<double>& centres) {
  if (centres.size() < 2) return {0, 1};
  std::vector<double> edges{(1.5 * centres[0]) - (0.5 * centres[1])};
  for (std::size_t i = 1; i < centres.size(); ++i)
    edges.push_back((centres[i - 1] + centres[i]) / 2);
  edges.push_back((2 * centres.back()) - edges.back());
  return edges;
}

Ruler circle_ruler(const Panel& panel) {
  double reach = 1;
  for (const Series& series : panel.series) {
    for (std::size_t i = 0; i < series.x.size(); ++i) {
      reach = std::fmax(reach, std::fmax(std::abs(series.x[i]), std::abs(series.y[i])));
    }
  }
  return {{.scale = Scale::linear}, {-reach, reach}, margin};
}

/// What lies beyond the ends of the x axis should not stretch the y axis.
std::vector<double> heights_within(const Axis& x, const Series& series) {
  if (!x.low || !x.high) return series.y;
  const double slack = 1e-9 * (*x.high - *x.low);
  std::vector<double> heights;
  for (std::size_t i = 0; i < series.x.size(); ++i) {
    if (series.x[i] >= *x.low - slack && series.x[i] <= *x.high + slack)
      heights.push_back(series.y[i]);
  }
  return heights;
}

Ruler ruler_for(const Panel& panel, bool is_y) {
  if (panel.unit_circle) return circle_ruler(panel);
  Axis axis = is_y ? panel.y : panel.x;
  std::vector<double> values = is_y ? panel.y_rules : panel.x_rules;
  Series marks;
  for (const Mark& mark : panel.marks) marks.add(mark.x, mark.y);
  append(values, is_y ? heights_within(panel.x, marks) : marks.x);
  if (axis.scale == Scale::automatic && std::ranges::count(values, 0.0) > 0)
    axis.scale = Scale::linear;
  for (const Series& series : panel.series)
    append(values, is_y ? heights_within(panel.x, series) : series.x);
  if (panel.map) {
    const auto& centres = is_y ? panel.map->y : panel.map->x;
    return {axis, centres, 0.5 / std::max(static_cast<double>(centres.size()) - 1, 1.0)};
  }
  const bool fills =
      !is_y && panel.marks.empty() && std::ranges::all_of(panel.series, &Series::is_line);
  return {axis, std::move(values), fills ? 0 : margin};
}

std::optional<Ruler> shade_ruler(const Panel& panel) {
  std::vector<double> values;
  for (const Series& series : panel.series) append(values, series.shades);
  if (panel.map && panel.map->categories.empty()) append(values, panel.map->values);
  if (values.empty()) return std::nullopt;
  return Ruler(panel.shade, std::move(values), 0);
}

/// Of the points in a row that share a thin vertical strip, only the ends and the extremes.
std::vector<std::size_t> thinned_line(const Series& line) {
  constexpr double strips = 1500;
  std::vector<std::size_t> kept;
  for (std::size_t first = 0, next = 0; first < line.x.size(); first = next) {
    std::size_t lowest = first;
    std::size_t highest = first;
    for (next = first + 1; next < line.x.size(); ++next) {
      if (!(std::abs(line.x[next] - line.x[first]) < 1 / strips)) break;
      if (line.y[next] < line.y[lowest]) lowest = next;
      if (line.y[next] > line.y[highest]) highest = next;
    }
    std::array run{first, lowest, highest, next - 1};
    std::ranges::sort(run);
    std::ranges::unique_copy(run, std::back_inserter(kept));
  }
  return kept;
}

/// One point in each cell of a grid finer than a dot: the one with the highest shade, drawn last.
std::vector<std::size_t> thinned_points(const Series& points) {
  constexpr double cells = 300;
  const auto shade = [&](std::size_t i) { return points.shades.empty() ? 0 : points.shades[i]; };
  std::map<std::pair<double, double>, std::size_t> taken;
  for (std::size_t i = 0; i < points.x.size(); ++i) {
    if (std::isnan(points.x[i])) continue;
    auto& kept =
        taken.try_emplace({std::round(points.x[i] * cells), std::round(points.y[i] * cells)}, i)
            .first->second;
    if (shade(i) > shade(kept)) kept = i;
  }
  std::vector<std::size_t> kept;
  kept.reserve(taken.size());
  for (const auto& cell : taken) kept.push_back(cell.second);
  std::ranges::stable_sort(kept, {}, shade);
  return kept;
}

double shade_of(const Ruler& ruler, double value) {
  const double position = ruler.position(value);
  return std::isnan(position) ? 0 : std::clamp(position, 0.0, 1.0);
}

Series placed(const Scene& scene, const Series& series) {
  constexpr double far_outside = 1000;
  Series all{series.name, {}, {}, series.style, series.colour};
  for (std::size_t i = 0; i < series.x.size(); ++i) {
    const double x = std::clamp(scene.x.position(series.x[i]), -far_outside, far_outside);
    const double y = std::clamp(scene.y.position(series.y[i]), -far_outside, far_outside);
    all.add(std::isnan(y) ? y : x, y);
    if (!series.shades.empty()) all.shades.push_back(shade_of(*scene.shade, series.shades[i]));
  }
  Series few{series.name, {}, {}, series.style, series.colour};
  for (const auto i : all.is_line() ? thinned_line(all) : thinned_points(all)) {
    few.add(all.x[i], all.y[i]);
    if (!all.shades.empty()) few.shades.push_back(all.shades[i]);
  }
  const auto has_length = [](const Series& other) { return other.x.size() > 1; };
  if (few.is_line() && std::ranges::none_of(scene.panel->series, has_length))
    few.style = Style::points;
  return few;
}

std::vector<Scene::Box> boxes_of(const Scene& scene, const Map& map) {
  const auto edges = [](const Ruler& ruler, std::vector<double> centres) {
    for (double& centre : centres) centre = ruler.position(centre);
    return cell_edges(centres);
  };
  const auto x = edges(scene.x, map.x);
  const auto y = edges(scene.y, map.y);
  std::vector<Scene::Box> boxes;
  for (std::size_t at = 0; at < map.values.size(); ++at) {
    const double value = map.values[at];
    const auto ix = at % map.x.size();
    const auto iy = at / map.x.size();
    if (std::isnan(value)) continue;
    if (ix > 0 && value == map.values[at - 1]) {
      boxes.back().right = x[ix + 1];
    } else {
      boxes.push_back({x[ix], x[ix + 1], y[iy], y[iy + 1],
                       map.categories.empty() ? shade_of(*scene.shade, value) : value});
    }
  }
  return boxes;
}

/// The centres, made exactly even if they are so to within a cell; else nothing.
std::optional<std::vector<double>> even_centres(const Ruler& ruler,
                                                const std::vector<double>& centres) {
  const double first = ruler.position(centres.front());
  const double step =
      (ruler.position(centres.back()) - first) / static_cast<double>(centres.size() - 1);
  std::vector<double> even;
  for (const double centre : centres) {
    even.push_back(first + (step * static_cast<double>(even.size())));
    if (!(std::abs(ruler.position(centre) - even.back()) < std::abs(step))) return std::nullopt;
  }
  return even;
}

std::optional<Map> image_of(const Scene& scene, const Map& map) {
  constexpr std::size_t most_boxes = 2500;
  if (!map.categories.empty() || map.values.size() <= most_boxes) return std::nullopt;
  const auto x = even_centres(scene.x, map.x);
  const auto y = even_centres(scene.y, map.y);
  if (!x || !y) return std::nullopt;
  Map image{*x, *y, map.values};
  for (double& value : image.values) {
    if (!std::isnan(value)) value = shade_of(*scene.shade, value);
  }
  return image;
}

}  // namespace

Scene::Scene(const Panel& panel)
    : panel(&panel),
      x(ruler_for(panel, false)),
      y(ruler_for(panel, true)),
      shade(shade_ruler(panel)) {
  for (const Series& one : panel.series) series.push_back(placed(*this, one));
  for (const Mark& mark : panel.marks) {
    const Mark at{x.position(mark.x), y.position(mark.y), mark.text};
    if (std::abs(at.x - 0.5) < 0.501 && std::abs(at.y - 0.5) < 0.501) marks.push_back(at);
  }
  if (panel.map) image = image_of(*this, *panel.map);
  if (panel.map && !image) boxes = boxes_of(*this, *panel.map);
}

}  // namespace pspm::plot
