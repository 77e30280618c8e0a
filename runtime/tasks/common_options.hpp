#pragma once

#include <filesystem>

#include "runtime/plot/layout.hpp"
#include "runtime/tasks/options.hpp"

namespace pspm::tasks {

/// The options that commands share.
struct CommonOptions {
  std::vector<Assignment> sets{};
  std::vector<std::string> parameter_files{};
  double tolerance = 1e-4;
  bool verify = false;
  std::optional<std::string> output{};
  std::vector<std::string> plots{};
  std::vector<std::string> plot_columns{};
  std::vector<std::string> plot_scales{};
  std::vector<Range> plot_ranges{};
  std::optional<std::string> plot_size{};
  std::optional<std::string> plot_title{};
  std::optional<int> threads{};
  std::string inputs{};     ///< A folder with copies of the files, to read instead of them.
  bool is_watched = false;  ///< The caller runs the command again after each change.
  std::vector<std::string> arguments{};  ///< The command line, for the record in a result.
};

Options declare_common(CommonOptions& values, CommandInfo::Takes takes);

/// Refuses, before any work is done, what could not be carried out.
void check_common(const CommonOptions& values);

/// Throws `WriteError` if the file cannot be written.
void check_destination(const std::filesystem::path& path);

/// Throws `UsageError` if a run of this length would start more cohorts than it could get through.
void check_cohort_interval(std::optional<double> interval, double duration);

/// `17x12`, in centimetres.
plot::Size parse_plot_size(const std::string& text);

}  // namespace pspm::tasks
