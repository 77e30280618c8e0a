#pragma once

#include <variant>

#include "runtime/tasks/check.hpp"
#include "runtime/tasks/continue.hpp"
#include "runtime/tasks/equilibrium.hpp"
#include "runtime/tasks/evolve.hpp"
#include "runtime/tasks/examples.hpp"
#include "runtime/tasks/fit.hpp"
#include "runtime/tasks/growth.hpp"
#include "runtime/tasks/life.hpp"
#include "runtime/tasks/plot.hpp"
#include "runtime/tasks/simulate.hpp"
#include "runtime/tasks/stability.hpp"
#include "runtime/tasks/sweep.hpp"

namespace pspm::tasks {

/// The one list of commands, in the order of the help. Each is a struct of options with its help
/// in `info` and `declare`, and a function `run(request, context)`. That fails by throwing one of
/// the errors of `errors.hpp`, and the rows so far are kept.
using Command = std::variant<CheckRequest, SimulateRequest, EquilibriumRequest, StabilityRequest,
                             ContinueRequest, SweepRequest, LifeRequest, GrowthRequest,
                             EvolveRequest, FitRequest, PlotRequest, ExamplesRequest>;

/// One of each, with its defaults.
inline std::vector<Command> all_commands() {
  return []<class... Kinds>(const std::variant<Kinds...>&) {
    return std::vector<Command>{Kinds{}...};
  }(Command{});
}

inline CommandInfo info_of(const Command& command) {
  return std::visit([](const auto& request) { return request.info(); }, command);
}

/// Its own options, which point into it.
inline Options options_of(Command& command) {
  Options options;
  std::visit([&](auto& request) { request.declare(options); }, command);
  return options;
}

}  // namespace pspm::tasks
