#pragma once

#include <vector>

#include "runtime/steady/shooting/orbit.hpp"

namespace pspm::shooting {

/// For each state at birth, the life of a newborn on the occasion where `chain` has most of them.
/// An event has two rows of one age: just before it, and just after.
std::vector<LifeHistory> life_histories_of(const Orbit& orbit, int population, const Chain& chain);

}  // namespace pspm::shooting
