#pragma once

#include <nlohmann/json.hpp>

#include "compiler/cli/command_line.hpp"
#include "compiler/cli/scratch.hpp"

/// The options of the command line as the keyword arguments of Python and R.
///
///     "plot_size": [17, 12]              --plot-size 17x12
///     "set": {"K": 0.5, "mu": 0.1}       --set K=0.5 --set mu=0.1
///     "vary": {"K": [0.05, 0.6]}         --vary K=0.05:0.6; for a grid, --vary K=0.05,0.6
///     "data": [{"csv": "t,N\n..."}]      --data FILE, of a file with that text
///     "log": true                        --log
namespace pspm::cli {

using Json = nlohmann::ordered_json;

/// Every command, with its help and its options.
Json describe_commands();

/// Gives `options` their values, and returns the words of the same command line.
/// Throws `UsageError`.
std::vector<std::string> take_keywords(const Json& given, const tasks::CommandInfo& info,
                                       tasks::Options& options, Scratch& scratch);

/// The text with `'plot_size'` for `--plot-size`, and so on for each of `options`.
std::string with_keywords(const std::string& text, const tasks::Options& options);

}  // namespace pspm::cli
