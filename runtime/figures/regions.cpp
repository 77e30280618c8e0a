#include "runtime/figures/regions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "runtime/io/aligned_table.hpp"

namespace pspm::figures {
namespace {

constexpr int cells = 96;  ///< Along each axis.
/// A letter's width and a line's height, in cells, on a panel of the usual size.
constexpr double letter_width = 1.7;
constexpr double line_height = 5.6;
constexpr std::size_t most_regions = 8;
constexpr std::size_t most_in_region = 4;
/// A further spot of a region lies this many cells from the others, and has this much room.
constexpr double least_spacing = 40;
constexpr double least_room = 6;

struct Cell {
  int x = 0;
  int y = 0;

  bool operator==(const Cell&) const = default;
};

bool is_inside(Cell cell) {
  return std::min(cell.x, cell.y) >= 0 && std::max(cell.x, cell.y) < cells;
}

/// Names are wide and low, so a step across counts for less than one up.
double distance(Cell a, Cell b) { return std::hypot(0.5 * (a.x - b.x), a.y - b.y); }

double position_on(const plot::Axis& axis, double value) {
  const double low = *axis.low;
  return cells * (axis.scale == plot::Scale::log
                      ? std::log(value / low) / std::log(*axis.high / low)
                      : (value - low) / (*axis.high - low));
}

double value_on(const plot::Axis& axis, double position) {
  const double share = position / cells;
  return axis.scale == plot::Scale::log ? *axis.low * std::pow(*axis.high / *axis.low, share)
                                        : std::lerp(*axis.low, *axis.high, share);
}

/// The cells through which the curves run, and a ring of cells around the frame.
std::vector<Cell> walls_of(const plot::Panel& panel) {
  std::set<std::pair<int, int>> walls;
  for (int i = 0; i < cells; ++i) walls.insert({{i, -1}, {i, cells}, {-1, i}, {cells, i}});
  const auto index = [](double position) {
    return static_cast<int>(std::clamp(position, 0.0, cells - 1.0));
  };
  for (const plot::Series& line : panel.series) {
    for (std::size_t i = 1; i < line.x.size(); ++i) {
      const auto along = [&](const plot::Axis& axis, const std::vector<double>& values, int step) {
        return std::lerp(position_on(axis, values[i - 1]), position_on(axis, values[i]),
                         step / (2.0 * cells));
      };
      for (int step = 0; step <= 2 * cells; ++step) {
        const double x = along(panel.x, line.x, step);
        const double y = along(panel.y, line.y, step);
        if (std::isfinite(x + y)) walls.emplace(index(x), index(y));
      }
    }
  }
  std::vector<Cell> listed;
  for (const auto& [x, y] : walls) listed.push_back({x, y});
  return listed;
}

/// The largest first.
std::vector<std::vector<Cell>> regions_between(const std::vector<Cell>& walls) {
  std::vector<bool> is_taken(std::size_t{cells} * cells);
  const auto take = [&](Cell cell) {
    if (!is_inside(cell) || is_taken[(cell.y * cells) + cell.x]) return false;
    is_taken[(cell.y * cells) + cell.x] = true;
    return true;
  };
  for (const Cell wall : walls) take(wall);
  std::vector<std::vector<Cell>> regions;
  for (int at = 0; at < cells * cells; ++at) {
    const Cell first{at % cells, at / cells};
    if (!take(first)) continue;
    std::vector<Cell>& region = regions.emplace_back(1, first);
    for (std::size_t done = 0; done < region.size(); ++done) {
      const auto [x, y] = region[done];
      for (const Cell next : {Cell{x + 1, y}, Cell{x - 1, y}, Cell{x, y + 1}, Cell{x, y - 1}}) {
        if (take(next)) region.push_back(next);
      }
    }
  }
  std::ranges::stable_sort(regions, std::greater{}, [](const auto& own) { return own.size(); });
  return regions;
}

std::vector<Cell> roomiest_cells(const std::vector<Cell>& region, const std::vector<Cell>& walls) {
  std::vector<std::pair<double, Cell>> by_room;
  for (const Cell cell : region) {
    double room = std::numeric_limits<double>::infinity();
    for (const Cell wall : walls) room = std::min(room, distance(cell, wall));
    by_room.emplace_back(room, cell);
  }
  std::ranges::stable_sort(by_room, std::greater{}, [](const auto& each) { return each.first; });
  std::vector<Cell> chosen;
  for (const auto& [room, cell] : by_room) {
    // What only touches walls may be a crumb between two curves that run together.
    if (room < (chosen.empty() ? 1 : least_room) || chosen.size() == most_in_region) break;
    const auto is_near = [own = cell](Cell other) {
      return std::hypot(own.x - other.x, own.y - other.y) < least_spacing;
    };
    if (std::ranges::none_of(chosen, is_near)) chosen.push_back(cell);
  }
  return chosen;
}

/// To the left and the right of the middle of the first curves. What a curve bounds may be a narrow
/// strip, whose other edge is not drawn.
std::vector<Cell> cells_beside_curves(const plot::Panel& panel) {
  constexpr std::size_t most = 6;
  constexpr int gap = 4;
  std::vector<Cell> beside;
  for (const plot::Series& line : panel.series) {
    if (line.x.size() < 2 || beside.size() == most) continue;
    const double x = position_on(panel.x, line.x[line.x.size() / 2]);
    const double y = position_on(panel.y, line.y[line.y.size() / 2]);
    if (!std::isfinite(x + y)) continue;
    for (const int step : {-gap, gap})
      beside.push_back({static_cast<int>(x) + step, static_cast<int>(y)});
  }
  return beside;
}

}  // namespace

std::vector<Spot> spots_in_regions(const plot::Panel& panel) {
  const std::vector<Cell> walls = walls_of(panel);
  const auto regions = regions_between(walls);
  std::vector<Spot> spots;
  for (std::size_t region = 0; region < std::min(regions.size(), most_regions); ++region) {
    std::vector<Cell> chosen = roomiest_cells(regions[region], walls);
    for (const Cell cell : cells_beside_curves(panel)) {
      if (std::ranges::count(regions[region], cell) > 0) chosen.push_back(cell);
    }
    for (const auto [x, y] : chosen)
      spots.push_back(
          {value_on(panel.x, x + 0.5), value_on(panel.y, y + 0.5), static_cast<int>(region)});
  }
  return spots;
}

void name_regions(plot::Panel& panel, const std::vector<Spot>& spots) {
  const std::vector<Cell> walls = walls_of(panel);
  std::set<std::pair<int, std::vector<std::string>>> written;
  for (const Spot& spot : spots) {
    if (spot.lines.empty() || !written.emplace(spot.region, spot.lines).second) continue;
    const double x = position_on(panel.x, spot.x);
    const double y = position_on(panel.y, spot.y);
    const double width = letter_width * text_width(std::ranges::max(spot.lines, {}, text_width));
    const double height = line_height * spot.lines.size();
    const auto is_in_the_way = [&](Cell wall) {
      return std::abs(wall.x + 0.5 - x) < width / 2 && std::abs(wall.y + 0.5 - y) < height / 2;
    };
    if (std::ranges::any_of(walls, is_in_the_way)) {
      panel.marks.push_back({spot.x, spot.y, fmt::to_string(fmt::join(spot.lines, " "))});
      continue;
    }
    double top = y + ((height + line_height) / 2);
    for (const std::string& line : spot.lines)
      panel.notes.push_back({spot.x, value_on(panel.y, top -= line_height), line});
  }
}

}  // namespace pspm::figures
