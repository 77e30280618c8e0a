#include "runtime/plot/gnuplot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <system_error>

#include "runtime/io/process.hpp"
#include "runtime/plot/gnuplot_data.hpp"
#include "runtime/plot/gnuplot_style.hpp"
#include "runtime/plot/mark_labels.hpp"

namespace pspm::plot {
namespace {

class Script {
 public:
  Script(const Canvas& canvas, Size page)
      : page_(page), terminal_(terminal_for(canvas.format, page)) {
    say("set encoding utf8\nset terminal {} enhanced rounded background '#FFFFFF'",
        terminal_.setting);
    say("unset key\nset border linewidth 0.6\nset xrange [0:1]\nset yrange [0:1]\nset cbrange "
        "[0:1]");
    say("set tics front nomirror in scale {},{}", terminal_.tick_scale, terminal_.tick_scale / 2);
    say("set clip two\nset style fill solid 1 border");
    say("set style textbox opaque fillcolor '#FFFFFF' noborder");  // for text on a map
    say("set multiplot");
  }

  void head(const std::vector<std::string>& title) {
    double y = page_.height;
    for (const std::string& line : title) label(line, page_.width / 2, y -= line_height, "center");
  }

  void draw(const PlacedPanel& placed) {
    frame(placed);
    labels(placed);
    colour_bar(placed);
    for (const KeyEntry& entry : placed.key) key_entry(placed, entry);
    rules(placed.scene);
    say("{}", plot_command(placed.scene, terminal_, ++panels_));
    say("unset label\nunset arrow\nunset object");
  }

  std::string finish() && { return std::move(text_) + "unset multiplot\n"; }

 private:
  template <class... Values>
  void say(fmt::format_string<Values...> format, Values&&... values) {
    text_ += fmt::format(format, std::forward<Values>(values)...) + '\n';
  }

  [[nodiscard]] std::string at(double x, double y) const {
    return fmt::format("screen {:.5f},{:.5f}", x / page_.width, y / page_.height);
  }

  void label(const std::string& text, double x, double y, std::string_view how) {
    if (!text.empty()) say("set label {} at {} {} noenhanced front", quoted(text), at(x, y), how);
  }

  void ticks(std::string_view axis, const std::vector<Tick>& ticks, std::string_view offset) {
    std::vector<std::string> list;
    list.reserve(ticks.size());
    for (const Tick& tick : ticks) {
      list.push_back(
          fmt::format("'{}' {:.5f} {:d}", tick.label, tick.position, tick.label.empty()));
    }
    say("set {}tics offset {} ({})", axis, offset,
        list.empty() ? "'' -1" : fmt::to_string(fmt::join(list, ", ")));
  }

  void frame(const PlacedPanel& placed) {
    say("set lmargin at screen {}\nset rmargin at screen {}", placed.left / page_.width,
        (placed.left + placed.size.width) / page_.width);
    say("set bmargin at screen {}\nset tmargin at screen {}", placed.bottom / page_.height,
        (placed.bottom + placed.size.height) / page_.height);
    ticks("x", placed.x_ticks, "0,0.25");
    ticks("y", placed.y_ticks, "0.4,0");
  }

  void labels(const PlacedPanel& placed) {
    const auto [width, height] = placed.size;
    const double top = placed.bottom + height;
    label(placed.scene.panel->x.label, placed.left + (width / 2), placed.bottom - (2 * line_height),
          "center");
    double x = placed.left - placed.y_label_gap -
               (line_height * (static_cast<double>(placed.y_label.size()) - 0.5));
    label(placed.letter, x - 4, top + (0.7 * line_height), "left");
    for (const auto& line : placed.y_label) {
      label(line, x, placed.bottom + (height / 2), "center rotate by 90");
      x += line_height;
    }
    label(placed.title, placed.left, top + placed.title_height, "left");
    for (const Mark& note : placed.scene.panel->notes) {
      const double across = placed.scene.x.position(note.x);
      const double up = placed.scene.y.position(note.y);
      if (across >= 0 && across <= 1 && up >= 0 && up <= 1)
        label(note.text, placed.left + (across * width), placed.bottom + (up * height),
              placed.scene.panel->map ? "center boxed" : "center");
    }
    if (!placed.names_marks) return;
    for (const auto& [mark, leader] :
         place_labels(placed.scene, char_width / width, font_size / height)) {
      label(mark.text, placed.left + (mark.x * width), placed.bottom + (mark.y * height), "center");
      if (!leader) continue;
      say("set arrow from {},{} to {},{} nohead linecolor '#000000' linewidth 0.4", leader->from_x,
          leader->from_y, leader->to_x, leader->to_y);
    }
  }

  void colour_bar(const PlacedPanel& placed) {
    say("unset colorbox");
    if (!placed.scene.shade) return;
    // Five stops along viridis, reversed so that much is dark. A map of density fades into the
    // paper.
    const bool fades = placed.scene.panel->map && placed.scene.panel->shade.column == "density";
    say("set palette defined ({}, 1 '#5EC962', 2 '#21918C', 3 '#3B528B', 4 '#440154')",
        fades ? "0 '#FFFFFF', 0.4 '#D5EFB8'" : "0 '#FDE725'");
    const double left = placed.left + placed.size.width + 5;
    say("set colorbox vertical user origin {} size {}", at(left, placed.bottom),
        at(7, placed.size.height));
    ticks("cb", placed.shade_ticks, "-0.6,0");
    label(placed.scene.panel->shade.label, left + 19 + width_of(placed.shade_ticks),
          placed.bottom + (placed.size.height / 2), "center rotate by 90");
  }

  /// Stroke by stroke, since in SVG gnuplot draws every arrow solid.
  void key_line(const KeyEntry& entry, double x, double y) {
    const double width = entry.sample_width();
    const auto [strokes, length] = entry.style == Style::dashed   ? std::pair(3, width / 5)
                                   : entry.style == Style::dotted ? std::pair(6, 0.5)
                                                                  : std::pair(1, width);
    for (int i = 0; i < strokes; ++i) {
      const double from = x + (i * (width - length) / std::max(strokes - 1, 1));
      say("set arrow from {} to {} nohead linecolor '{}' {}", at(from, y), at(from + length, y),
          line_colour(entry.colour), terminal_.pen(Style::line));
    }
  }

  void key_entry(const PlacedPanel& placed, const KeyEntry& entry) {
    const double x = placed.left + entry.x;
    const double y = placed.bottom + placed.size.height + entry.y;
    const double end = x + entry.sample_width();
    label(entry.name, end + 3, y, "left");
    if (!entry.style) {
      say("set object rectangle from {} to {} fillcolor '{}' fillstyle solid 1 noborder noclip",
          at(x, y - 3.5), at(end, y + 3.5), fill_colour(entry.colour));
    } else if (*entry.style <= Style::dotted) {
      key_line(entry, x, y);
    } else {
      say("set label '' at {} point linecolor '{}' {}", at(end - 4, y), line_colour(entry.colour),
          terminal_.pen(*entry.style == Style::dots ? Style::points : *entry.style));
    }
  }

  void rules(const Scene& scene) {
    const std::string_view thin = scene.panel->map ? "front linecolor '#000000' linewidth 0.5"
                                                   : "linecolor '#909090' linewidth 0.5";
    for (const double x : scene.panel->x_rules) {
      const double position = scene.x.position(x);
      if (position > 0 && position < 1)
        say("set arrow from {0},0 to {0},1 nohead {1}", position, thin);
    }
    for (const double y : scene.panel->y_rules) {
      const double position = scene.y.position(y);
      if (position > 0 && position < 1)
        say("set arrow from 0,{0} to 1,{0} nohead {1}", position, thin);
    }
    if (scene.panel->unit_circle) {
      say("set object circle at 0.5,0.5 size {} fillstyle empty border linecolor '#909090' "
          "linewidth 0.5",
          scene.x.position(1) - 0.5);
    }
  }

  Size page_;
  Terminal terminal_;
  std::string text_;
  int panels_ = 0;
};

}  // namespace

std::string gnuplot_script(const Figure& figure, const Canvas& canvas) {
  const Layout layout = lay_out(figure, canvas.size, canvas.title);
  Script script(canvas, layout.size);
  script.head(layout.title);
  for (const PlacedPanel& placed : layout.panels) script.draw(placed);
  return std::move(script).finish();
}

std::string render(const Figure& figure, const Canvas& canvas) {
  try {
    // As a file, and not as its input, gnuplot stops at the first error.
    Process gnuplot({"gnuplot", "--default-settings", "/dev/stdin"},
                    gnuplot_script(figure, canvas));
    if (gnuplot.wait() != 0) throw PlotError("gnuplot failed:\n" + gnuplot.errors());
    return gnuplot.output();
  } catch (const std::system_error& error) {
    throw PlotError(
        fmt::format("cannot run gnuplot ({}); get it with: sudo apt install gnuplot-nox",
                    error.code().message()));
  }
}

}  // namespace pspm::plot
