#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "runtime/io/table.hpp"

/// What a picture shows, and nothing of how it is drawn. All text is plain text.
///
///     Panel panel{axis_for(table.heading("beta")), axis_for(table.heading("R"))};
///     panel.series.push_back({.name = "unstable", .x = x, .y = y, .style = Style::dashed});
///     panel.marks.push_back({0.3, 1e-4, "fold"});
///     figure.panels.push_back(panel);
namespace pspm::plot {

/// `automatic` is logarithmic where the values are not negative and span decades.
enum class Scale : std::uint8_t { automatic, linear, log };

struct Axis {
  std::string label{};
  Scale scale = Scale::automatic;
  std::optional<double> low{};  ///< By default the data's range.
  std::optional<double> high{};
  std::string column{};  ///< What the user calls it, to set its range or to pick its panel.
  std::string unit{};
};

enum class Style : std::uint8_t { line, dashed, dotted, points, open_points, crosses, dots };

/// The colours of `Series::colour` besides 0, 1, 2, ...
inline constexpr int black = -1;
inline constexpr int grey = -2;

struct Series {
  /// For the legend, which shows each name once, and no series without one.
  std::string name{};
  std::vector<double> x{};  ///< A NaN in `x` or `y` breaks a line.
  std::vector<double> y{};
  Style style = Style::line;
  int colour = 0;
  /// If not empty, each point takes its colour from this value on `Panel::shade`.
  std::vector<double> shades{};

  [[nodiscard]] bool is_line() const { return style <= Style::dotted; }
  void add(double at, double value) {
    x.push_back(at);
    y.push_back(value);
  }
};

/// A point with a name beside it.
struct Mark {
  double x = 0;
  double y = 0;
  std::string text{};
};

/// Coloured cells around the points of a grid.
struct Map {
  std::vector<double> x{};  ///< Rising or falling, at any spacing.
  std::vector<double> y{};
  std::vector<double> values{};  ///< At `iy * x.size() + ix`. NaN stays blank.
  /// If there are any, each value is an index into these; else it lies on `Panel::shade`.
  std::vector<std::string> categories{};
};

struct Panel {
  Axis x{};
  Axis y{};
  Axis shade{};  ///< The colour bar.
  std::string title{};
  std::vector<Series> series{};
  std::vector<Mark> marks{};
  std::vector<Mark> notes{};  ///< Text alone, centred on its place.
  std::optional<Map> map{};
  std::vector<double> x_rules{};  ///< Thin vertical lines.
  std::vector<double> y_rules{};
  bool unit_circle = false;  ///< Drawn with equal scales, for multipliers.
  bool square = false;
};

/// The panels are laid out in reading order.
struct Figure {
  std::vector<Panel> panels;
  std::optional<std::string> title{};  ///< By default the model's.
};

/// `zooplankton, R (g/L)`
Axis axis_for(const Heading& heading, Scale scale = Scale::automatic);

/// Lines against column `x`: a panel for each of `columns`, but one for all the stages of a
/// population. With `group`, a line for each value in that column.
std::vector<Panel> line_panels(const Table& table, const std::string& x,
                               std::span<const std::string> columns, const std::string& group = "");

}  // namespace pspm::plot
