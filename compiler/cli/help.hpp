#pragma once

#include <string>

#include "runtime/tasks/options.hpp"

namespace pspm::cli {

/// The list of commands.
std::string overview();

std::string help_for(const tasks::CommandInfo& info, const tasks::Options& own,
                     const tasks::Options& common);

}  // namespace pspm::cli
