#pragma once

#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

struct GrowthRequest {
  std::vector<Range> vary{};
  double density = 0;
  bool sensitivity = false;

  static CommandInfo info();
  void declare(Options& options);
};

void run(const GrowthRequest& request, Context& context);

}  // namespace pspm::tasks
