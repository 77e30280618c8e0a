#pragma once

#include <string>

#include "compiler/cli/command.hpp"

namespace pspm::cli {

/// The list of commands.
std::string overview();

std::string help_for(const CommandInfo& info, const Options& own, const Options& common);

/// Breaks lines at spaces; each but the first of a paragraph starts at column `indent`, where the
/// first is taken to start too.
std::string wrapped(const std::string& text, std::size_t indent);

}  // namespace pspm::cli
