#pragma once

#include <span>
#include <string>
#include <vector>

#include "runtime/io/table_writer.hpp"
#include "runtime/tasks/context.hpp"

/// What `--plot` does with the figure of a command.
namespace pspm::tasks {

/// Those of `--plot-columns`.
std::vector<std::string> picked_columns(const CommonOptions& options);

/// Throws `UsageError` if one is neither among the headings nor a state column.
void check_picked_columns(const CommonOptions& options, std::span<const Heading> headings,
                          const Description& description);

/// The environment, each population's stages or else its total, and the first outputs.
std::vector<std::string> telling_columns(const Description& description);

/// For a panel each: those, if they are few; else the environment and each population's total.
std::vector<std::string> overview_columns(const Description& description);

/// `result` is null if the run did not get that far. Without gnuplot it warns.
void write_picture(Context& context, const Table* result, const Provenance& provenance);

}  // namespace pspm::tasks
