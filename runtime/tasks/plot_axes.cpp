#include "runtime/tasks/plot_axes.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "runtime/io/names.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/tasks/options.hpp"

namespace pspm::tasks {
namespace {

struct ScaleChoice {
  std::string column;  ///< Empty for all y axes.
  plot::Scale scale;
};

ScaleChoice parse_scale(const std::string& text) {
  const auto cut = text.find('=');
  const bool is_named = cut != std::string::npos;
  const std::string word = is_named ? text.substr(cut + 1) : text;
  if ((word != "linear" && word != "log") || cut == 0) {
    throw UsageError(
        fmt::format("--plot-scale takes linear, log, COLUMN=linear or COLUMN=log; not '{}'", text));
  }
  return {is_named ? canonical_name(text.substr(0, cut)) : "",
          word == "log" ? plot::Scale::log : plot::Scale::linear};
}

std::vector<plot::Axis*> axes_of(Context& context, plot::Figure& figure, const std::string& option,
                                 const std::string& column) {
  std::vector<plot::Axis*> axes;
  std::vector<std::string> names;
  for (plot::Panel& panel : figure.panels) {
    for (plot::Axis* axis : {&panel.x, &panel.y, &panel.shade}) {
      if (axis->column == column) axes.push_back(axis);
      if (!axis->column.empty() && std::ranges::count(names, axis->column) == 0)
        names.push_back(axis->column);
    }
  }
  if (axes.empty() && !figure.panels.empty())
    context.warn(fmt::format("{}: no axis shows '{}'; {}", option, column, suggest(column, names)));
  return axes;
}

/// The cells of a map have a spacing of their own, and a logarithm would hide what is negative.
bool suits(const plot::Panel& panel, plot::Scale scale) {
  if (panel.map || panel.square || panel.unit_circle) return false;
  if (scale == plot::Scale::linear || panel.y.scale != plot::Scale::linear) return true;
  return std::ranges::none_of(panel.series, [](const plot::Series& series) {
    return std::ranges::any_of(series.y, [](double y) { return y < 0; });
  });
}

}  // namespace

void check_axis_options(const CommonOptions& options) {
  for (const auto& text : options.plot_scales) parse_scale(text);
}

void set_axes(Context& context, plot::Figure& figure) {
  std::vector<ScaleChoice> choices;
  for (const auto& text : context.options().plot_scales) choices.push_back(parse_scale(text));
  std::ranges::stable_sort(choices, {}, &ScaleChoice::column);  // The general one first.
  for (const auto& [column, scale] : choices) {
    if (!column.empty()) {
      for (plot::Axis* axis : axes_of(context, figure, "--plot-scale", column)) axis->scale = scale;
      continue;
    }
    for (plot::Panel& panel : figure.panels) {
      if (suits(panel, scale)) panel.y.scale = scale;
    }
  }
  for (const Range& range : context.options().plot_ranges) {
    for (plot::Axis* axis : axes_of(context, figure, "--plot-range", range.name)) {
      axis->low = std::min(range.from, range.to);
      axis->high = std::max(range.from, range.to);
    }
  }
}

}  // namespace pspm::tasks
