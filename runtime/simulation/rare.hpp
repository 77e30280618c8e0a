#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace pspm::simulation {

/// A logical `and` without branches, which would keep a loop from being vector code.
template <typename... Conditions>
bool all(Conditions... conditions) {
  return (static_cast<std::int64_t>(conditions) & ...) != 0;
}

/// Visits the rows from `first` to before `end` that pass a test, which few do. It looks at whole
/// blocks with vector code first, so the test must be plain arithmetic.
template <typename Test, typename Visit>
void for_each_rare(std::size_t first, std::size_t end, Test test, Visit visit) {
  constexpr std::size_t block = 32;
  for (; first < end; first += block) {
    const std::size_t last = std::min(first + block, end);
    if (last == first + block) {
      std::int64_t found = 0;
      for (std::size_t lane = 0; lane < block; ++lane) found |= test(first + lane) ? 1 : 0;
      if (found == 0) continue;
    }
    for (std::size_t row = first; row < last; ++row) {
      if (test(row)) visit(row);
    }
  }
}

}  // namespace pspm::simulation
