#pragma once

#include "compiler/cli/command.hpp"
#include "runtime/plot/layout.hpp"

namespace pspm::cli {

Options declare_common(CommonOptions& values, CommandInfo::Takes takes);

/// Refuses, before any work is done, what could not be carried out. Throws `UsageError`.
void check_common(const CommonOptions& values);

/// Throws `UsageError` if the file cannot be written, or is one that the command reads.
void check_destination(const std::filesystem::path& path);

/// `17x12`, in centimetres.
plot::Size parse_plot_size(const std::string& text);

/// From `--params` and then `--set`.
Settings read_settings(Context& context);

}  // namespace pspm::cli
