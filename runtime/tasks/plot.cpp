#include "runtime/tasks/plot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "runtime/io/names.hpp"
#include "runtime/io/text.hpp"
#include "runtime/plot/overlay.hpp"
#include "runtime/plot/saved_figure.hpp"
#include "runtime/tasks/picture.hpp"

namespace pspm::tasks {
namespace {

using Values = std::map<std::string, double>;

Values common_values(const std::vector<plot::SavedFigure>& pictures) {
  Values common = pictures.front().set_values;
  for (const auto& picture : pictures) {
    std::erase_if(common, [&](const auto& value) {
      return std::ranges::count(picture.set_values, value) == 0;
    });
  }
  return common;
}

/// The set values that differ, if they tell all pictures apart; else the names of the files.
std::vector<std::string> usual_labels(const std::vector<plot::SavedFigure>& pictures,
                                      const std::vector<std::string>& files) {
  if (files.size() == 1) return {""};
  const Values common = common_values(pictures);
  std::vector<std::string> labels;
  for (const auto& picture : pictures) {
    std::vector<std::string> parts;
    for (const auto& [name, value] : picture.set_values) {
      if (!common.contains(name)) parts.push_back(fmt::format("{} = {:g}", name, value));
    }
    labels.push_back(fmt::to_string(fmt::join(parts, ", ")));
  }
  const std::set<std::string> distinct(labels.begin(), labels.end());
  if (distinct.size() == labels.size() && !distinct.contains("")) return labels;
  for (std::size_t i = 0; i < files.size(); ++i) labels[i] = std::filesystem::path(files[i]).stem();
  return labels;
}

/// Keeps the panels that show these columns, in their order.
void pick(std::vector<plot::Layer>& layers, const std::vector<std::string>& columns) {
  std::set<std::string> shown;
  std::set<std::pair<std::string, std::string>> planes;  // of the maps, whose curves stay too
  for (const plot::Layer& layer : layers) {
    for (const plot::Panel& panel : layer.panels) {
      shown.insert({panel.y.column, panel.shade.column});
      if (std::ranges::count(columns, panel.shade.column) > 0)
        planes.emplace(panel.x.column, panel.y.column);
    }
  }
  for (plot::Layer& layer : layers) {
    std::vector<plot::Panel> kept;
    for (const std::string& column : columns) {
      std::ranges::copy_if(layer.panels, std::back_inserter(kept), [&](const plot::Panel& panel) {
        return panel.y.column == column || panel.shade.column == column;
      });
    }
    std::ranges::copy_if(layer.panels, std::back_inserter(kept), [&](const plot::Panel& panel) {
      return panel.shade.column.empty() && std::ranges::count(columns, panel.y.column) == 0 &&
             planes.contains({panel.x.column, panel.y.column});
    });
    layer.panels = std::move(kept);
  }
  shown.erase("");
  for (const std::string& column : columns) {
    if (shown.contains(column)) continue;
    throw UsageError(fmt::format("--plot-columns: no panel shows '{}'; {}", column,
                                 suggest(column, std::vector(shown.begin(), shown.end()))));
  }
}

void add_rule(std::vector<plot::Panel>& panels, const Assignment& rule) {
  const auto& [column, value] = rule;
  bool is_drawn = false;
  for (plot::Panel& panel : panels) {
    if (panel.x.column == column) panel.x_rules.push_back(value);
    if (panel.y.column == column) panel.y_rules.push_back(value);
    is_drawn = is_drawn || panel.x.column == column || panel.y.column == column;
  }
  if (!is_drawn) throw UsageError(fmt::format("--rule: no axis shows '{}'", column));
}

void make_solid(plot::Panel& panel) {
  std::erase_if(panel.series, [](const plot::Series& series) {
    return series.is_line() && series.colour == plot::black && series.x.size() == 1;
  });
  for (plot::Series& series : panel.series) {
    if (series.is_line()) series.style = plot::Style::line;
  }
}

plot::Mark parse_note(const std::string& text) {
  const auto first = text.find(',');
  const auto second = first == std::string::npos ? first : text.find(',', first + 1);
  if (second == std::string::npos) {
    throw UsageError(fmt::format("--text takes X,Y,TEXT, such as 0.5,2,bistable; not '{}'", text));
  }
  return {parse_value("--text", text.substr(0, first)),
          parse_value("--text", text.substr(first + 1, second - first - 1)),
          text.substr(second + 1)};
}

void annotate(const PlotRequest& request, std::vector<plot::Panel>& panels) {
  for (const Assignment& rule : request.rules) add_rule(panels, rule);
  for (const std::string& note : request.notes) {
    if (!panels.empty()) panels.front().notes.push_back(parse_note(note));
  }
  for (plot::Panel& panel : panels) {
    std::erase_if(panel.marks, [&](const plot::Mark& mark) {
      return std::ranges::count(request.hidden, mark.text) > 0;
    });
  }
}

}  // namespace

CommandInfo PlotRequest::info() {
  return {.name = "plot",
          .summary = "Draw the pictures of several runs as one.",
          .examples = {"pspm plot branches.json cycles.json --plot both.svg"},
          .details =
              "Any command saves its picture with --plot NAME.json. Panels with the same axes are "
              "laid on top of each other, in a colour for each picture.",
          .takes = CommandInfo::Takes::plot_options};
}

void PlotRequest::declare(Options& options) {
  options.add("picture", files, "PICTURE.json...", "").required();
  options.add("--label", labels, "TEXT",
              "For each picture in turn; the last serves the rest. Default: the set values that "
              "differ.");
  options.flag("--apart", apart, "Keep all panels apart, each under its picture's label.");
  options.flag("--solid", solid, "Draw all lines solid, whatever their stability.");
  options.add("--rule", rules, "COLUMN=VALUE", "A thin line at this value. Repeatable.");
  options.add("--text", notes, "X,Y,TEXT", "Words at this place of the first panel. Repeatable.");
  options.add("--hide", hidden, "KIND",
              "Leave out the marks of this name, such as end. Repeatable.");
}

void run(const PlotRequest& request, Context& context) {
  if (request.labels.size() > request.files.size()) {
    throw UsageError(fmt::format("there are more labels ({}) than pictures ({})",
                                 request.labels.size(), request.files.size()));
  }
  std::vector<plot::SavedFigure> pictures;
  for (const std::string& file : request.files) {
    pictures.push_back(plot::figure_from_json(read_text(file), file));
    if (!pictures.back().is_complete) context.warn(file + " is of a run that did not finish");
  }
  for (const std::string& plot : context.options().plots) context.claim(plot);
  const auto labels =
      request.labels.empty() ? usual_labels(pictures, request.files) : request.labels;
  std::vector<plot::Layer> layers;
  for (std::size_t i = 0; i < pictures.size(); ++i)
    layers.push_back(
        {labels[std::min(i, labels.size() - 1)], std::move(pictures[i].figure.panels)});
  if (const auto columns = picked_columns(context.options()); !columns.empty())
    pick(layers, columns);
  for (plot::Layer& layer : layers) {
    if (request.solid) std::ranges::for_each(layer.panels, make_solid);
  }
  auto panels = request.apart ? plot::side_by_side(layers) : plot::overlaid(layers);
  annotate(request, panels);
  context.set_values() = common_values(pictures);
  context.figure() = {std::move(panels), pictures.front().figure.title};
}

}  // namespace pspm::tasks
