#include "runtime/plot/overlay.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

namespace pspm::plot {
namespace {

struct Part {
  std::size_t layer;
  const Panel* panel;
};

/// A series that is there only to explain a kind of line.
bool is_key(const Series& series) {
  return series.is_line() && series.x.size() == 1 && !series.name.empty();
}

/// The legend of a diagram's branches. Laid on others, they all take the colour of their picture.
bool is_key_of_branch(const Series& series) {
  return is_key(series) && series.name.starts_with("branch ");
}

/// A panel can hold only one thing whose colours mean values.
bool is_painted(const Panel& panel) {
  return panel.map || std::ranges::any_of(panel.series, [](const Series& series) {
           return !series.shades.empty();
         });
}

bool are_alike(const Axis& a, const Axis& b) {
  return a.column == b.column && a.unit == b.unit && (!a.column.empty() || a.label == b.label);
}

void widen(Axis& axis, const Axis& other) {
  if (axis.scale == Scale::automatic) axis.scale = other.scale;
  axis.low = axis.low && other.low ? std::min(axis.low, other.low) : std::nullopt;
  axis.high = axis.high && other.high ? std::max(axis.high, other.high) : std::nullopt;
}

/// The parts of each panel to be, in the order in which they first appear.
std::vector<std::vector<Part>> grouped(std::span<const Layer> layers) {
  std::vector<std::vector<Part>> groups;
  std::vector<Part> plain;
  for (std::size_t layer = 0; layer < layers.size(); ++layer) {
    for (const Panel& panel : layers[layer].panels)
      (is_painted(panel) ? groups.emplace_back() : plain).push_back({layer, &panel});
  }
  for (const Part& part : plain) {
    bool has_joined = false;
    for (auto& group : groups) {
      const Panel& host = *group.front().panel;
      if (!are_alike(host.x, part.panel->x) || !are_alike(host.y, part.panel->y) ||
          std::ranges::count(group, part.layer, &Part::layer) > 0)
        continue;
      group.push_back(part);
      has_joined = true;
    }
    if (!has_joined) groups.push_back({part});
  }
  std::ranges::sort(groups, {}, [](const auto& group) {
    return std::pair(group.front().layer, group.front().panel);
  });
  return groups;
}

/// Keeps one colour for each name in the legend, through all panels.
class Merger {
 public:
  explicit Merger(std::span<const Layer> layers) : layers_(layers) {}

  Panel merged(const std::vector<Part>& parts) {
    Panel panel = *parts.front().panel;
    if (parts.size() == 1) return panel;
    const bool has_ground = is_painted(panel);
    if (!has_ground) panel.series.clear();
    for (const Part& part : parts) {
      const Panel& other = *part.panel;
      if (!is_painted(other)) add_series(panel, part);
      if (&part == &parts.front()) continue;
      if (!has_ground) {
        widen(panel.x, other.x);
        widen(panel.y, other.y);
        if (panel.title != other.title) panel.title.clear();
      }
      append(panel.marks, other.marks);
      append(panel.notes, other.notes);
      append(panel.x_rules, other.x_rules);
      append(panel.y_rules, other.y_rules);
    }
    // Black shows best on a map, and one curve needs no colour to tell it from others.
    if (panel.map && parts.size() == 2) {
      for (Series& series : panel.series) series.colour = black;
    }
    // In the legend, what the colours mean comes before what the dashes do.
    std::ranges::stable_partition(panel.series,
                                  [](const Series& series) { return series.colour != black; });
    return panel;
  }

 private:
  void add_series(Panel& panel, const Part& part) {
    const std::string& label = layers_[part.layer].label;
    // Where the legend names several colours, as for stages, they must stay apart.
    std::map<int, std::string> names;
    for (const Series& series : part.panel->series) {
      if (!series.name.empty() && series.colour >= 0 && !is_key_of_branch(series))
        names.emplace(series.colour, series.name);
    }
    if (names.size() == 1) names.clear();
    std::set<std::string> explained;
    for (Series series : part.panel->series) {
      if (series.x.empty() || is_key_of_branch(series)) continue;
      if (!is_key(series) || series.colour != black) {
        std::string name = label;
        if (const auto own = names.find(series.colour); own != names.end())
          name += (label.empty() ? "" : ", ") + own->second;
        series.colour = colours_
                            .try_emplace({name, name.empty() ? part.layer : 0},
                                         static_cast<int>(colours_.size()))
                            .first->second;
        // The legend shows a solid line for a curve that begins dashed.
        if (series.is_line() && explained.insert(name).second)
          panel.series.push_back({name, {series.x[0]}, {series.y[0]}, Style::line, series.colour});
        series.name = series.is_line() ? "" : name;
      }
      panel.series.push_back(std::move(series));
    }
  }

  std::span<const Layer> layers_;
  std::map<std::pair<std::string, std::size_t>, int> colours_;
};

}  // namespace

std::vector<Panel> overlaid(std::span<const Layer> layers) {
  Merger merger(layers);
  std::vector<Panel> panels;
  for (const auto& parts : grouped(layers)) panels.push_back(merger.merged(parts));
  return panels;
}

std::vector<Panel> side_by_side(std::span<const Layer> layers) {
  std::vector<Panel> panels;
  for (const Layer& layer : layers) {
    for (Panel panel : layer.panels) {
      panel.title =
          layer.label + (layer.label.empty() || panel.title.empty() ? "" : ": ") + panel.title;
      panels.push_back(std::move(panel));
    }
  }
  return panels;
}

void share_panel(Figure& figure, std::span<const std::string> columns) {
  const auto is_shared = [&](const Panel& panel) {
    return std::ranges::count(columns, panel.y.column) > 0 && !is_painted(panel);
  };
  if (columns.size() < 2 || std::ranges::count_if(figure.panels, is_shared) < 2) return;
  const auto first = std::ranges::find_if(figure.panels, is_shared);
  const auto place = first - figure.panels.begin();
  std::string unit = first->y.unit;
  for (const Panel& panel : figure.panels) {
    if (is_shared(panel) && panel.y.unit != unit) unit.clear();
  }
  Axis axis = axis_for({fmt::to_string(fmt::join(columns, ", ")), unit});
  axis.column = columns.front();
  std::vector<Layer> layers;
  for (const std::string& column : columns) {
    Layer& layer = layers.emplace_back(Layer{column, {}});
    for (const Panel& panel : figure.panels) {
      if (!is_shared(panel) || panel.y.column != column) continue;
      axis.scale = panel.y.scale;
      layer.panels.emplace_back(panel).y = axis;
    }
  }
  std::erase_if(figure.panels, is_shared);
  const std::vector<Panel> shared = overlaid(layers);
  figure.panels.insert(figure.panels.begin() + place, shared.begin(), shared.end());
}

}  // namespace pspm::plot
