#pragma once

#include <vector>

#include "runtime/steady/shooting/orbit.hpp"

/// States at birth that breed true, as clones or the dwellers of a patch do. Each stays at zero
/// once it is there, though it is no member of its own.
namespace pspm::shooting {

/// The share of each state at birth in its population's births, for those present with several.
std::vector<double> kind_shares(const Orbit& orbit);

/// For each state at birth that has no births: guesses in which it has all, or a part of them.
std::vector<Orbit> guesses_with_other_kinds(const Orbit& orbit);

}  // namespace pspm::shooting
