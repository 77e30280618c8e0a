#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct SimulateRequest {
  double until = 0;
  std::optional<double> every{};
  double after = 0;
  std::optional<double> cohort_interval{};
  std::optional<std::string> structure{};
  std::optional<std::string> plot_structure{};
  std::optional<std::string> save{};
  std::optional<std::string> from{};
  EquilibriumChoice choice{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const SimulateRequest& request, Context& context);

}  // namespace pspm::tasks
