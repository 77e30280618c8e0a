#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct EvolveRequest {
  Range trait{};
  std::optional<std::string> population{};
  std::optional<Range> vary{};
  std::optional<std::string> gradient{};
  EquilibriumChoice choice{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const EvolveRequest& request, Context& context);

}  // namespace pspm::tasks
