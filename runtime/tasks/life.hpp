#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct LifeRequest {
  EquilibriumChoice choice{};
  std::string plot_against = "age";
  bool rare = false;

  static CommandInfo info();
  void declare(Options& options);
};

void run(const LifeRequest& request, Context& context);

/// The stable state with most populations, or else the one with most; null if all are empty.
SteadyStatePtr usual_state(std::vector<SteadyStatePtr> states, bool* is_stable = nullptr);
/// The same, with a note if there was a choice.
SteadyStatePtr chosen_state(Context& context, std::vector<SteadyStatePtr> states);

}  // namespace pspm::tasks
