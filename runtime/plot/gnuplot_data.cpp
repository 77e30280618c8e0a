#include "runtime/plot/gnuplot_data.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace pspm::plot {
namespace {

/// Whether a series draws a point of its own there, which a dot would hide.
bool has_symbol(const Scene& scene, const Mark& mark) {
  return std::ranges::any_of(scene.series, [&](const Series& series) {
    if (series.is_line() || series.style == Style::dots) return false;
    for (std::size_t i = 0; i < series.x.size(); ++i) {
      if (std::hypot(series.x[i] - mark.x, series.y[i] - mark.y) < 0.005) return true;
    }
    return false;
  });
}

/// A line for each of a few shades. With a colour for each segment, a vector picture would be huge.
std::map<double, Series> by_shade(const Series& line) {
  constexpr double levels = 24;
  std::map<double, Series> parts;
  const Series* previous = nullptr;
  for (std::size_t i = 1; i < line.x.size(); ++i) {
    Series& part = parts[std::round(line.shades[i] * levels) / levels];
    part.style = line.style;
    if (&part != previous) {
      part.add(NAN, NAN);
      part.add(line.x[i - 1], line.y[i - 1]);
    }
    part.add(line.x[i], line.y[i]);
    previous = &part;
  }
  return parts;
}

/// The order of drawing: a cloud of dots would hide a line, and a line a single point.
int depth_of(Style style) {
  if (style == Style::dots) return 0;
  if (style == Style::dashed || style == Style::dotted) return 1;
  return style == Style::line ? 2 : 3;
}

class PlotCommand {
 public:
  PlotCommand(Terminal terminal, int panel_number)
      : terminal_(std::move(terminal)), panel_number_(panel_number) {}

  void add_image(const Map& image) {
    clauses_.push_back(open_block() + " using 1:2:3 with image");
    for (std::size_t at = 0; at < image.values.size(); ++at) {
      const double shade = image.values[at];
      data_ += fmt::format("{:.6f} {:.6f} {}\n", image.x[at % image.x.size()],
                           image.y[at / image.x.size()],
                           std::isnan(shade) ? "NaN" : fmt::format("{:.3f}", shade));
    }
    data_ += "e\n";
  }

  void add_boxes(const Scene& scene) {
    const bool is_shaded = scene.panel->map->categories.empty();
    clauses_.push_back(
        open_block() +
        fmt::format(" using 1:3:1:2:3:4:5 with boxxyerror linewidth 0.3 linecolor {}",
                    is_shaded ? "palette" : "rgb variable"));
    for (const auto& box : scene.boxes) {
      data_ += fmt::format(
          "{:.5f} {:.5f} {:.5f} {:.5f} {}\n", box.left, box.right, box.bottom, box.top,
          is_shaded ? fmt::format("{:.3f}", box.value)
                    : fmt::format("0x{}", fill_colour(static_cast<int>(box.value)).substr(1)));
    }
    data_ += "e\n";
  }

  void add_series_and_marks(const Scene& scene) {
    Series marks{.style = Style::points, .colour = black};
    for (const Mark& mark : scene.marks) {
      if (!has_symbol(scene, mark)) marks.add(mark.x, mark.y);
    }
    std::vector<const Series*> ordered;
    ordered.reserve(scene.series.size());
    for (const Series& series : scene.series) ordered.push_back(&series);
    std::ranges::stable_sort(ordered, {},
                             [](const Series* series) { return depth_of(series->style); });
    for (const Series* series : ordered) {
      // Dashed lines on top of each other would fill each other's gaps, and look stable.
      if (series->style == Style::dashed && series->x.size() > 1 && !scene.panel->map)
        add_clause({.x = series->x, .y = series->y}, "'#FFFFFF'");
      add_series(*series);
    }
    add_series(marks);
  }

  [[nodiscard]] std::string text() const {
    return fmt::format("{}plot {}", data_, fmt::join(clauses_, ", "));
  }

 private:
  /// gnuplot 6 may draw a whole multiplot again, so the data are in blocks with names of their own.
  std::string open_block() {
    std::string name = fmt::format("$p{}_{}", panel_number_, clauses_.size());
    data_ += name + " << e\n";
    return name;
  }

  void add_series(const Series& series) {
    if (series.is_line() && series.x.size() == 1) return;  // It is there for the legend.
    if (series.shades.empty()) {
      add_clause(series, fmt::format("'{}'", line_colour(series.colour)));
    } else if (!series.is_line()) {
      add_clause(series, "palette");
    } else {
      for (const auto& [shade, part] : by_shade(series))
        add_clause(part, fmt::format("palette fraction {:.3f}", shade));
    }
  }

  void add_clause(const Series& series, const std::string& colour) {
    std::string points;
    for (std::size_t i = 0; i < series.x.size(); ++i) {
      if (!std::isnan(series.x[i])) {
        points += fmt::format("{:.5f} {:.5f} {:.3f}\n", series.x[i], series.y[i],
                              series.shades.empty() ? 0 : series.shades[i]);
      } else if (!points.empty() && !points.ends_with("\n\n")) {
        points += '\n';
      }
    }
    if (points.empty()) return;
    const std::string block = open_block();
    data_ += points + "e\n";
    clauses_.push_back(block + fmt::format(" using 1:2{} with {} {} linecolor {}",
                                           series.shades.empty() ? "" : ":3",
                                           series.is_line() ? "lines" : "points",
                                           terminal_.pen(series.style), colour));
  }

  Terminal terminal_;
  int panel_number_;
  std::vector<std::string> clauses_{"NaN notitle"};
  std::string data_;
};

}  // namespace

std::string plot_command(const Scene& scene, const Terminal& terminal, int panel_number) {
  PlotCommand command(terminal, panel_number);
  if (scene.image) command.add_image(*scene.image);
  if (!scene.boxes.empty()) command.add_boxes(scene);
  command.add_series_and_marks(scene);
  return command.text();
}

}  // namespace pspm::plot
