#pragma once

#include <optional>
#include <string>

#include "runtime/model/frame.hpp"

namespace pspm::confirmation {

/// Why the environment in a frame is not at rest to a relative error of `allowed`, if it is not.
/// With `is_alone`, no population helps to hold it.
std::optional<std::string> objection_to_environment(Frame& frame, double allowed, bool is_alone);

}  // namespace pspm::confirmation
