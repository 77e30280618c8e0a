#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct EquilibriumRequest {
  EquilibriumChoice choice{};
  std::optional<std::string> structure{};
  bool no_stability = false;

  static CommandInfo info();
  void declare(Options& options);
};

void run(const EquilibriumRequest& request, Context& context);

}  // namespace pspm::tasks
