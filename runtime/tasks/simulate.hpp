#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct SimulateRequest {
  std::optional<double> until{};
  std::optional<double> every{};
  double after = 0;
  std::optional<std::string> times{};  ///< `0.5,2,7`
  std::optional<double> cohort_interval{};
  std::optional<std::string> structure{};
  std::optional<std::string> plot_structure{};
  std::optional<std::string> plot_against{};
  std::optional<std::string> save{};
  std::optional<std::string> from{};
  EquilibriumChoice choice{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const SimulateRequest& request, Context& context);

}  // namespace pspm::tasks
