#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct StabilityRequest {
  int count = 6;
  std::optional<double> probe{};
  EquilibriumChoice choice{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const StabilityRequest& request, Context& context);

}  // namespace pspm::tasks
