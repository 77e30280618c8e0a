#pragma once

#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

struct CheckRequest {
  std::optional<std::string> emit{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const CheckRequest& request, Context& context);

}  // namespace pspm::tasks
