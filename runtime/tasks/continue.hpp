#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct ContinueRequest {
  std::vector<Range> vary{};
  std::optional<std::string> follow{};
  std::vector<Assignment> marks{};
  bool cycles = false;
  bool log = false;
  bool probe = false;
  bool no_stability = false;
  EquilibriumChoice choice{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const ContinueRequest& request, Context& context);

}  // namespace pspm::tasks
