#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

struct FitRequest {
  std::vector<std::string> data{};
  std::vector<std::string> estimate{};  ///< Each is a list such as `a,b=1:2`.
  std::string errors = "normal";
  int starts = 1;
  bool no_intervals = false;
  EquilibriumChoice choice{};

  static CommandInfo info();
  void declare(Options& options);
};

void run(const FitRequest& request, Context& context);

}  // namespace pspm::tasks
