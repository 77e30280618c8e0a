#pragma once

#include <cstdint>

namespace pspm::simulation {

/// A logical `and` without branches, which would keep a loop from being vector code.
template <typename... Conditions>
bool all(Conditions... conditions) {
  return (static_cast<std::int64_t>(conditions) & ...) != 0;
}

}  // namespace pspm::simulation
