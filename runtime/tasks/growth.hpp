#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct GrowthRequest {
  std::vector<Range> vary{};
  double density = 0;
  bool sensitivity = false;
  EquilibriumChoice choice{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const GrowthRequest& request, Context& context);

}  // namespace pspm::tasks
