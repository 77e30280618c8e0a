#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/cli/command.hpp"

namespace pspm::cli {

struct Invocation {
  const Command* command = nullptr;
  CommonOptions options;
};

/// Nothing if help or the version was asked for, and has been printed. Throws `UsageError`.
std::optional<Invocation> parse_command_line(const std::vector<std::string>& arguments);

}  // namespace pspm::cli
