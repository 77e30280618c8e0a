#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct EvolveRequest {
  std::vector<Range> traits{};
  std::vector<std::string> populations{};
  std::optional<Range> vary{};
  std::optional<std::string> gradient{};
  std::optional<int> invasibility{};
  std::optional<double> until{};
  std::optional<double> every{};
  EquilibriumChoice choice{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const EvolveRequest& request, Context& context);

}  // namespace pspm::tasks
