#include "runtime/tasks/picture.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <sstream>

#include "runtime/io/atomic_file.hpp"
#include "runtime/io/names.hpp"
#include "runtime/plot/gnuplot.hpp"
#include "runtime/plot/overlay.hpp"
#include "runtime/plot/page.hpp"
#include "runtime/plot/saved_figure.hpp"
#include "runtime/tasks/common_options.hpp"
#include "runtime/tasks/plot_axes.hpp"

namespace pspm::tasks {
namespace {

std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> names;
  std::istringstream stream(text);
  for (std::string name; std::getline(stream, name, separator);)
    names.push_back(canonical_name(trim(name)));
  return names;
}

/// `A+B,C` is two groups.
std::vector<std::vector<std::string>> picked_groups(const CommonOptions& options) {
  std::vector<std::vector<std::string>> groups;
  for (const auto& list : options.plot_columns) {
    for (const auto& group : split(list, ',')) groups.push_back(split(group, '+'));
  }
  return groups;
}

/// Of the columns of a family, such as `R(1)` to `R(8)`, only the first and the last.
void keep_ends_of_families(std::vector<std::string>& columns) {
  const auto family = [](const std::string& column) {
    return column.substr(0, column.find('(') + 1);
  };
  for (std::size_t at = 1; at + 1 < columns.size();) {
    const std::string own = family(columns[at]);
    const bool is_between =
        !own.empty() && family(columns[at - 1]) == own && family(columns[at + 1]) == own;
    if (is_between) columns.erase(columns.begin() + at);
    at += is_between ? 0 : 1;
  }
}

bool is_empty(const plot::Panel& panel) {
  const auto has_none = [](const plot::Series& series) { return series.x.empty(); };
  return !panel.map && panel.marks.empty() && std::ranges::all_of(panel.series, has_none);
}

plot::Figure figure_to_draw(Context& context, const Table* result) {
  plot::Figure figure = std::move(context.figure());
  if (std::ranges::all_of(figure.panels, is_empty)) figure.panels.clear();
  // Rows that belong to equilibria are no points of a line.
  if (figure.panels.empty() && result && !result->rows.empty() && !result->find("stable")) {
    auto columns = context.plotted_columns();
    std::erase_if(columns, [&](const auto& name) { return !result->find(name); });
    figure.panels = plot::line_panels(*result, result->headings.front().name, columns);
  }
  for (const auto& group : picked_groups(context.options())) plot::share_panel(figure, group);
  set_axes(context, figure);
  return figure;
}

plot::Canvas canvas_for(const CommonOptions& options, const std::string& extension,
                        const std::string& title, bool is_complete) {
  plot::Canvas canvas;
  if (extension == ".png") canvas.format = plot::Format::png;
  if (extension == ".pdf") canvas.format = plot::Format::pdf;
  if (options.plot_size) canvas.size = parse_plot_size(*options.plot_size);
  canvas.title = options.plot_title.value_or(extension == ".html" ? "" : title);
  if (!is_complete) canvas.title += " (incomplete)";
  return canvas;
}

void write_file(Context& context, const std::filesystem::path& file, plot::Figure figure,
                const Table* result, const Provenance& provenance) {
  const CommonOptions& options = context.options();
  const std::string extension = extension_of(file);
  const auto save = [&](const std::string& bytes) {
    std::error_code told_below;
    std::filesystem::create_directories(file.parent_path(), told_below);
    write_atomically(file, bytes);
  };
  const std::string title = figure.title.value_or(provenance.model.description);
  std::string picture;
  try {
    if (figure.panels.empty()) {
      if (!provenance.failure) context.warn("there is nothing to plot");
    } else if (extension == ".json") {
      figure.title = options.plot_title.value_or(title);
      picture = plot::to_json({std::move(figure), context.set_values(), !provenance.failure});
    } else {
      picture = plot::render(figure, canvas_for(options, extension, title, !provenance.failure));
    }
  } catch (const plot::PlotError& error) {
    context.warn(fmt::format("no picture was drawn: {}", error.what()));
  }
  if (extension != ".html") {
    if (!picture.empty()) save(picture);
    return;
  }
  // A page that is being watched shows the error; any other is not given up for one.
  if (provenance.failure && picture.empty() && !options.is_watched) return;
  plot::Page page{provenance, std::move(picture), result, context.loaded().sources,
                  options.is_watched};
  page.provenance.model.description = title;

  save(plot::html_page(page));
}

}  // namespace

std::vector<std::string> picked_columns(const CommonOptions& options) {
  std::vector<std::string> columns;
  for (const auto& group : picked_groups(options)) append(columns, group);
  return columns;
}

void check_picked_columns(const CommonOptions& options, std::span<const Heading> headings,
                          const Description& description) {
  std::vector<std::string> names;
  for (const Heading& heading : headings) names.push_back(heading.name);
  for (const auto& name : picked_columns(options)) {
    if (std::ranges::count(names, name) > 0 || description.find_column(name)) continue;
    throw UsageError(
        fmt::format("--plot-columns: there is no column '{}'; {}", name, suggest(name, names)));
  }
}

std::vector<std::string> telling_columns(const Description& description) {
  constexpr std::size_t most_panels = 6;
  std::vector<std::string> columns;
  for (const auto& state : description.environment) columns.push_back(state.initial.label.name);
  std::size_t panels = columns.size() + description.populations.size();
  std::size_t first_output = columns.size();
  for (const Population& population : description.populations) {
    const std::string prefix = population.label.name + ".";
    if (population.stages.empty() || prefix.ends_with(").")) {  // as for each of a family
      columns.push_back(prefix + "total");
    } else {
      for (const Label& stage : population.stages) columns.push_back(prefix + stage.name);
    }
    first_output += 2 + population.stages.size();
  }
  for (auto at = first_output; at < description.columns.size() && panels < most_panels - 1;
       ++at, ++panels) {
    columns.push_back(description.columns[at].label.name);
  }
  return columns;
}

std::vector<std::string> overview_columns(const Description& description) {
  constexpr std::size_t few = 4;
  std::vector<std::string> columns = telling_columns(description);
  if (columns.size() <= few && description.populations.size() <= 1) return columns;
  std::vector<std::string> members;
  members.reserve(description.environment.size() + description.populations.size());
  for (const auto& state : description.environment) members.push_back(state.initial.label.name);
  for (const Population& population : description.populations)
    members.push_back(population.label.name + ".total");
  if (members.size() > 2 * few) keep_ends_of_families(members);
  if (members.size() > 1) return members;
  columns.resize(few);
  return columns;
}

void write_picture(Context& context, const Table* result, const Provenance& provenance) {
  const plot::Figure figure = figure_to_draw(context, result);
  for (const std::string& file : context.options().plots)
    write_file(context, file, figure, result, provenance);
}

}  // namespace pspm::tasks
