#include "runtime/tasks/common_options.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "runtime/io/atomic_file.hpp"
#include "runtime/io/numbers.hpp"
#include "runtime/io/table_writer.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/tasks/plot_axes.hpp"

namespace pspm::tasks {
namespace {

namespace fs = std::filesystem;

/// Below the one, rounding errors decide; above the other, not one digit is to be trusted.
constexpr double tightest_tolerance = 1e-13;
constexpr double loosest_tolerance = 0.1;
constexpr int most_threads = 1024;

void check_file(const std::string& option, const std::string& path,
                const std::vector<std::string>& extensions) {
  if (std::ranges::count(extensions, extension_of(path)) == 0 && !path.starts_with("/dev/")) {
    throw UsageError(fmt::format("{} {}: the name must end in one of {}", option, path,
                                 fmt::join(extensions, ", ")));
  }
  // The folder of a picture is made once there is a picture.
  fs::path place = path;
  std::error_code ignored;
  while (option == "--plot" && place.has_parent_path() && place != place.parent_path() &&
         !fs::exists(place.parent_path(), ignored))
    place = place.parent_path();
  check_destination(place);
}

void declare_plots(Options& options, CommonOptions& values) {
  options.add(
      "--plot", values.plots, "FILE",
      "Draw the result: .svg, .png, .pdf, an .html page, or .json for 'pspm plot'. Repeatable.");
  options
      .add("--plot-columns", values.plot_columns, "A,B", "The columns to draw; A+B share a panel.")
      .needs("--plot");
  options
      .add("--plot-scale", values.plot_scales, "SCALE",
           "linear or log, for the y axes; or COLUMN=SCALE. Default: log where values span "
           "decades.")
      .needs("--plot");
  options.add("--plot-range", values.plot_ranges, "COLUMN=A:B", "The ends of its axes. Repeatable.")
      .needs("--plot");
  options.add("--plot-size", values.plot_size, "WxH", "In centimetres, such as 17x12.")
      .needs("--plot");
  options
      .add("--plot-title", values.plot_title, "TEXT", "Default: the model's title. '' gives none.")
      .needs("--plot");
}

}  // namespace

Options declare_common(CommonOptions& values, CommandInfo::Takes takes) {
  Options options;
  if (takes == CommandInfo::Takes::nothing) return options;
  if (takes == CommandInfo::Takes::plot_options) {
    declare_plots(options, values);
    options.list.front().required();

    return options;
  }

  options.add("--set", values.sets, "NAME=VALUE",
              "A parameter, or the initial value of a state of the environment. Repeatable.");
  options.add("--params", values.parameter_files, "FILE",
              "The same from a table of names and values; --set overrides it. Repeatable.");
  if (takes == CommandInfo::Takes::all_common_options) {
    options.add("--tol", values.tolerance, "X",
                fmt::format("The relative accuracy wanted. Default: {}.", values.tolerance));
    options.flag("--verify", values.verify,
                 "Compute again on a finer discretisation, and report how far each column moved.");
    options.add("-o,--output", values.output, "FILE", "Write the table to a .csv or .json file.");
    declare_plots(options, values);
    options.add("--threads", values.threads, "N", "Default: all cores.").positive();
  }

  return options;
}

void check_common(const CommonOptions& values) {
  if (values.tolerance < tightest_tolerance || values.tolerance > loosest_tolerance) {
    throw UsageError(fmt::format("--tol is a relative accuracy from {} to {}, such as 1e-6; not {}",
                                 tightest_tolerance, loosest_tolerance, values.tolerance));
  }
  if (values.threads > most_threads) {
    throw UsageError(fmt::format("--threads is at most {}", most_threads));
  }

  if (values.output) check_file("-o", *values.output, {".csv", ".json"});
  for (const std::string& plot : values.plots)
    check_file("--plot", plot, {".svg", ".png", ".pdf", ".html", ".json"});
  check_axis_options(values);
  if (values.plot_size) parse_plot_size(*values.plot_size);
}

void check_destination(const fs::path& path) {
  std::error_code ignored;
  const auto refuse = [&](const std::string& reason) { throw WriteError(path, reason); };
  const fs::path folder = path.has_parent_path() ? path.parent_path() : ".";
  if (path.empty() || fs::is_directory(path, ignored)) refuse("it is a folder");
  if (!fs::is_directory(folder, ignored)) refuse("there is no folder " + folder.string());
  if (access((fs::exists(path, ignored) ? path : folder).c_str(), W_OK) != 0)
    refuse("it is read-only");
}

void check_cohort_interval(std::optional<double> interval, double duration) {
  constexpr double most_intervals = 1e8;
  if (!interval || duration / *interval <= most_intervals) return;
  throw UsageError(fmt::format(
      "--cohort-interval {:g} makes {:.3g} cohorts in a time of {:g}, and the limit is {:g}",
      *interval, duration / *interval, duration, most_intervals));
}

plot::Size parse_plot_size(const std::string& text) {
  constexpr double points_per_cm = 72 / 2.54;
  const auto cut = text.find('x');
  const auto width = parse_number(text.substr(0, cut));
  const auto height = cut == std::string::npos ? std::nullopt : parse_number(text.substr(cut + 1));
  if (!width || !height || std::min(*width, *height) < 4 || std::max(*width, *height) > 100) {
    throw UsageError(fmt::format(
        "--plot-size takes a width and a height from 4 to 100 cm, such as 17x12; not '{}'", text));
  }
  return {*width * points_per_cm, *height * points_per_cm};
}

}  // namespace pspm::tasks
