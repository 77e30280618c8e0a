#include "runtime/tasks/scope.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace pspm::tasks {

void check_scope(const Command& command, Context& context) {
  const Description& model = context.description();
  const std::string name = info_of(command).name;
  if (name == "check" || name == "simulate" || name == "sweep" || name == "fit") return;
  for (const Population& population : model.populations) {
    if (!population.inflow) continue;
    if (name == "growth") context.note("the growth rate leaves out the inflow");
    if (population.trait) {
      context.note(fmt::format(
          "the newcomers to '{}' have the residents' trait, so a mutant is judged by its offspring "
          "beside a resident's",
          population.label.name));
    }
  }
  if (model.whens.empty() || name == "growth") return;
  const auto timed = std::ranges::find(model.whens, true, &EnvironmentWhen::reads_time);
  if (timed != model.whens.end()) {
    throw ComputationError(
        fmt::format("{}: this 'when' reads the time 't', so the model has no equilibrium; 'pspm "
                    "simulate' runs it",
                    timed->place.text()));
  }
  if (model.is_periodic()) return;
  context.note(fmt::format(
      "{}: this 'when' never fires at rest, even where its condition holds; 'pspm sweep' finds the "
      "cycles that it makes",
      model.whens[0].place.text()));
}

}  // namespace pspm::tasks
