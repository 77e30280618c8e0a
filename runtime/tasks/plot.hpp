#pragma once

#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

struct PlotRequest {
  std::vector<std::string> files{};
  std::vector<std::string> labels{};
  std::vector<Assignment> rules{};
  std::vector<std::string> notes{};
  std::vector<std::string> hidden{};
  bool apart = false;
  bool solid = false;

  static CommandInfo info();
  void declare(Options& options);
};

void run(const PlotRequest& request, Context& context);

}  // namespace pspm::tasks
