#pragma once

#include <optional>
#include <string>

#include "runtime/model/frame.hpp"

namespace pspm {

/// Says what is wrong with the inputs that a frame holds, if anything is:
///
///     m.pspm:5:3: 'radius' is not a number at t = 2.5, for an individual of p with x = -1e-9
///
/// It finds the first definition that is NaN or infinite among those that a broken one of the
/// task's results reads, an argument outside a table, and a negative mortality or fecundity.
/// It compiles and runs `Task::definitions`, so it is for when something has gone wrong.
std::optional<std::string> explain_failure(Frame& frame, Task task = Task::rates);

}  // namespace pspm
