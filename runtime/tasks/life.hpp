#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct LifeRequest {
  EquilibriumChoice choice{};
  std::string plot_against = "age";

  static CommandInfo info();
  void declare(Options& options);
};

void run(const LifeRequest& request, Context& context);

}  // namespace pspm::tasks
