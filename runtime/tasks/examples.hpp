#pragma once

#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

struct ExamplesRequest {
  std::optional<std::string> name{};
  std::optional<std::string> into{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const ExamplesRequest& request, Context& context);

}  // namespace pspm::tasks
