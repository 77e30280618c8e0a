#pragma once

#include "runtime/tasks/commands.hpp"
#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

/// Notes what a command leaves out of the model. Throws `ComputationError` if it cannot take it.
void check_scope(const Command& command, Context& context);

}  // namespace pspm::tasks
