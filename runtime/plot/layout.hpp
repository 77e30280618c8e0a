#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/plot/scene.hpp"

/// Where each panel, legend and label goes on the page. Lengths are in points, from the lower left.
namespace pspm::plot {

inline constexpr double font_size = 9;
inline constexpr double char_width = 0.53 * font_size;  ///< On average, in Helvetica.
inline constexpr double line_height = 1.25 * font_size;

struct Size {
  double width = 0;
  double height = 0;
};

struct KeyEntry {
  std::string name;
  std::optional<Style> style;  ///< Nothing for a category of a map.
  int colour = 0;
  double x = 0;  ///< From the upper left corner of the panel's frame.
  double y = 0;

  [[nodiscard]] double sample_width() const { return style && *style <= Style::dotted ? 16 : 8; }
  bool operator==(const KeyEntry&) const = default;
};

struct PlacedPanel {
  Scene scene;
  double left = 0;
  double bottom = 0;
  Size size{};
  std::vector<Tick> x_ticks{};
  std::vector<Tick> y_ticks{};
  std::vector<Tick> shade_ticks{};
  std::vector<std::string> y_label{};  ///< Its lines.
  double y_label_gap = 0;              ///< From the frame to the foot of the label.
  std::vector<KeyEntry> key{};
  std::string letter{};
  std::string title{};
  double title_height = 0;
  bool names_marks = true;
};

struct Layout {
  Size size;
  std::vector<PlacedPanel> panels{};
  std::vector<std::string> title{};  ///< Its lines.
};

/// Without a size, a panel takes one column of a journal.
Layout lay_out(const Figure& figure, std::optional<Size> size, const std::string& title = "");

/// Of the widest label.
double width_of(const std::vector<Tick>& ticks);

}  // namespace pspm::plot
