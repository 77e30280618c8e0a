#pragma once

#include <string>

#include "runtime/tasks/options.hpp"

namespace pspm::cli {

/// The list of commands.
std::string overview();

std::string help_for(const tasks::CommandInfo& info, const tasks::Options& own,
                     const tasks::Options& common);

/// What the last of the words may become, one to a line; nothing where a file may follow.
std::string completions(const std::vector<std::string>& words, const tasks::Options& options);

}  // namespace pspm::cli
