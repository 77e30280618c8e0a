#include "runtime/plot/layout.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "runtime/io/aligned_table.hpp"

namespace pspm::plot {
namespace {

constexpr double padding = 5;
constexpr double below_frame = (2.4 * line_height) + padding;

double width_of(const std::string& text) {
  return char_width * static_cast<double>(text_width(text));
}

/// Closer than `width_of`, for text that stands side by side: Helvetica has three usual widths.
double set_width(const std::string& text) {
  const auto count = [&](std::string_view letters) {
    return static_cast<double>(std::ranges::count_if(
        text, [&](char c) { return letters.find(c) != std::string_view::npos; }));
  };
  return font_size * ((0.58 * static_cast<double>(text_width(text))) -
                      (0.29 * count(" ,.:()fijlrt")) + (0.28 * count("mwMW%")));
}

/// In two lines if it is too long for one.
std::vector<std::string> wrapped(const std::string& text, double room) {
  if (width_of(text) <= room) return {text};
  const auto before = text.rfind(' ', text.size() / 2);
  const auto after = text.find(' ', text.size() / 2);
  const bool use_after =
      before == std::string::npos || (after != std::string::npos && after + before < text.size());
  const auto cut = use_after ? after : before;
  if (cut == std::string::npos) return {text};
  return {text.substr(0, cut), text.substr(cut + 1)};
}

std::vector<KeyEntry> key_of(const Scene& scene) {
  std::vector<KeyEntry> key;
  if (const auto& map = scene.panel->map) {
    for (int category = 0; category < std::ssize(map->categories); ++category) {
      if (std::ranges::count(map->values, category) == 0) continue;
      key.push_back({map->categories[category], std::nullopt, category});
    }
  }
  for (const Series& series : scene.series) {
    if (series.name.empty() || series.x.empty()) continue;
    if (std::ranges::count(key, series.name, &KeyEntry::name) > 0) continue;
    key.push_back({series.name, series.style, series.colour});
  }
  return key;
}

/// Sets the entries in lines above the frame, and gives the height that they take.
double flow(std::vector<KeyEntry>& key, double room) {
  double x = 0;
  double height = key.empty() ? 0 : line_height;
  for (KeyEntry& entry : key) {
    const double width = entry.sample_width() + 3 + set_width(entry.name);
    if (x > 0 && x + width > room) {
      x = 0;
      height += line_height;
    }
    entry.x = x;
    entry.y = -height;
    x += width + 8;
  }
  for (KeyEntry& entry : key) entry.y += height + (0.7 * line_height);
  return height;
}

/// Gives the panel its ticks and y label, and returns the room that they need on its left.
double label_sides(PlacedPanel& placed, Size cell) {
  const double height = cell.height - below_frame - line_height;
  const int most = std::clamp(static_cast<int>(height / 22), 3, 8);
  placed.y_ticks = placed.scene.y.ticks(most);
  if (placed.scene.shade) placed.shade_ticks = placed.scene.shade->ticks(most);
  placed.y_label = wrapped(placed.scene.panel->y.label, height * 1.1);
  return plot::width_of(placed.y_ticks) + 9 +
         (line_height * static_cast<double>(placed.y_label.size())) + padding;
}

double room_on_right(const PlacedPanel& placed) {
  if (placed.scene.shade) return 24 + plot::width_of(placed.shade_ticks) + line_height;
  // Half of the last tick's label may stand beyond the frame.
  return std::max(14.0, (plot::width_of(placed.scene.x.ticks(8)) / 2) + 3);
}

/// On a page of a given size, the panels should be somewhat wider than high, and fill their rows.
int columns_for(int count, std::optional<Size> size) {
  if (!size) return count == 3 || count > 8 ? 3 : std::min(count, 2);
  constexpr double best_shape = 1.4;
  const auto misfit = [&](int columns) {
    const int rows = (count + columns - 1) / columns;
    const double shape = size->width * rows / (size->height * columns);
    return std::abs(std::log(shape / best_shape)) + (static_cast<double>(rows * columns) / count);
  };
  int best = 1;
  for (int columns = 2; columns <= count; ++columns) {
    if (misfit(columns) < misfit(best)) best = columns;
  }
  return best;
}

/// Whether the panels of the row that begins with `first` have one legend, and no titles.
bool serves_row(std::span<const PlacedPanel> panels, std::size_t first, std::size_t columns) {
  const auto row = panels.subspan(first, std::min(columns, panels.size() - first));
  return row.size() > 1 && std::ranges::all_of(row, [&](const PlacedPanel& placed) {
           return placed.scene.panel->title.empty() &&
                  key_of(placed.scene) == key_of(row.front().scene);
         });
}

void label_foot(PlacedPanel& placed) {
  for (int most = 8; most >= 2; --most) {
    placed.x_ticks = placed.scene.x.ticks(most);
    std::vector<Tick> named = placed.x_ticks;
    std::erase_if(named, [](const Tick& tick) { return tick.label.empty(); });
    const double room = plot::width_of(named) + 14;
    const auto crowd = [&](const Tick& a, const Tick& b) {
      return (b.position - a.position) * placed.size.width < room;
    };
    if (std::ranges::adjacent_find(named, crowd) == named.end()) return;
  }
}

/// Panels whose curves have the same many marks name them only where they lie furthest apart.
void name_marks_once(std::vector<PlacedPanel>& panels) {
  constexpr std::size_t few = 2;
  constexpr double far_enough = 0.2;
  std::map<std::set<std::pair<std::string, long>>, std::pair<double, PlacedPanel*>> clearest;
  for (PlacedPanel& placed : panels) {
    const std::vector<Mark>& marks = placed.scene.marks;
    if (marks.size() <= few || std::ranges::none_of(placed.scene.series, &Series::is_line))
      continue;
    std::set<std::pair<std::string, long>> names;
    double spread = 0;
    for (const Mark& mark : marks) {
      names.emplace(mark.text, std::lround(100 * mark.x));
      for (const Mark& other : marks)
        spread += std::min(std::hypot(mark.x - other.x, mark.y - other.y), far_enough);
    }
    const auto [known, is_first] = clearest.try_emplace(names, spread, &placed);
    if (is_first) continue;
    auto& [most, best] = known->second;
    placed.names_marks = spread > most;
    if (!placed.names_marks) continue;
    std::exchange(best, &placed)->names_marks = false;
    most = spread;
  }
}

/// Gives the height that it takes.
double set_title(Layout& layout, const std::string& title) {
  if (title.empty()) return 0;
  layout.title = wrapped(title, layout.size.width);
  return (static_cast<double>(layout.title.size()) + 0.6) * line_height;
}

/// A single square panel needs no room on its right.
void trim_to_panel(Layout& layout) {
  const PlacedPanel& only = layout.panels.front();
  double key_end = 0;
  for (const KeyEntry& entry : only.key)
    key_end = std::max(key_end, entry.x + entry.sample_width() + set_width(entry.name) + 8);
  double needed = only.left + std::max(only.size.width + room_on_right(only), key_end);
  for (const std::string& line : layout.title) needed = std::max(needed, width_of(line));
  layout.size.width = std::min(layout.size.width, needed);
}

}  // namespace

double width_of(const std::vector<Tick>& ticks) {
  double widest = 0;
  for (const Tick& tick : ticks) {
    const auto caret = std::min(tick.label.find('^'), tick.label.size());
    const double exponent = std::max(width_of(tick.label.substr(caret)) - (3 * char_width), 0.0);
    widest = std::max(widest, 1.05 * (width_of(tick.label.substr(0, caret)) + (0.8 * exponent)));
  }
  return widest;
}

Layout lay_out(const Figure& figure, std::optional<Size> size, const std::string& title) {
  const int count = static_cast<int>(figure.panels.size());
  const int columns = columns_for(count, size);
  const int rows = (count + columns - 1) / columns;
  const Size usual = count == 1 ? Size{340, 250} : Size{columns == 2 ? 255.0 : 225.0, 180};
  Layout layout{size.value_or(Size{usual.width * columns, usual.height * rows})};
  const double top = set_title(layout, title);
  if (!size) layout.size.height += top;
  const Size cell{layout.size.width / columns, (layout.size.height - top) / rows};

  // The frames of a column, and of a row, line up.
  std::vector<double> lefts(columns);
  std::vector<double> tops(rows);
  for (int i = 0; i < count; ++i) {
    auto& placed = layout.panels.emplace_back(PlacedPanel{Scene(figure.panels[i])});
    lefts[i % columns] = std::max(lefts[i % columns], label_sides(placed, cell));
  }
  for (int i = 0; i < count; ++i) {
    auto& placed = layout.panels[i];
    const double left = lefts[i % columns];
    placed.left = ((i % columns) * cell.width) + left;
    placed.y_label_gap =
        left - padding - (line_height * static_cast<double>(placed.y_label.size()));
    // The last panel takes what is left of its row.
    const int spanned = i + 1 == count ? columns - (i % columns) : 1;
    placed.size.width =
        std::max((spanned * cell.width) - left - room_on_right(placed), line_height);
    // A legend that the panel before has too is not repeated.
    if (i == 0 || key_of(placed.scene) != key_of(layout.panels[i - 1].scene))
      placed.key = key_of(placed.scene);
    placed.title_height = flow(placed.key, placed.size.width + 10) + (0.7 * line_height);
    if (placed.title_height > 2 * line_height && i % columns == 0 &&
        serves_row(layout.panels, i, columns)) {
      // It runs along the whole row, above the panels' letters.
      placed.title_height =
          flow(placed.key, layout.size.width - left - padding) + (1.7 * line_height);
      for (KeyEntry& entry : placed.key) entry.y += line_height;
    }
    placed.title = figure.panels[i].title;
    if (count > 1 && count <= 26) placed.letter = fmt::format("({:c})", 'a' + i);
    const double lines = placed.title.empty() && !placed.key.empty() ? -0.4 : 0.6;
    tops[i / columns] =
        std::max(tops[i / columns], placed.title_height + (lines * line_height) + 3);
  }
  for (int i = 0; i < count; ++i) {
    auto& placed = layout.panels[i];
    const int rows_below = rows - 1 - (i / columns);
    placed.bottom = (rows_below * cell.height) + below_frame;
    placed.size.height = std::max(cell.height - below_frame - tops[i / columns], line_height);
    if (figure.panels[i].square || figure.panels[i].unit_circle) {
      placed.size.width = placed.size.height = std::min(placed.size.width, placed.size.height);
    }
    label_foot(placed);
  }
  name_marks_once(layout.panels);
  if (count == 1 && !size) trim_to_panel(layout);
  return layout;
}

}  // namespace pspm::plot
