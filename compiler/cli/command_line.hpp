#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/api/api.hpp"

namespace pspm::cli {

struct Invocation {
  api::Request request;
  std::string model_file{};
  bool quiet = false;
  bool shows_all = false;
};

/// With its defaults. Throws `UsageError` if there is none of that name.
tasks::Command find_command(const std::string& name);

/// The options of its command and then the common ones. They point into it.
tasks::Options all_options(Invocation& invocation);

/// Nothing if help or the version was asked for, and has been printed. Throws `UsageError`.
std::optional<Invocation> parse_command_line(const std::vector<std::string>& arguments);

}  // namespace pspm::cli
