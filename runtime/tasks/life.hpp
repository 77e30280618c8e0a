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

/// The stable state with most populations, or else the one with most; null if all are empty.
SteadyStatePtr usual_state(std::vector<SteadyStatePtr> states, bool* is_stable = nullptr);

}  // namespace pspm::tasks
