#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "runtime/steady/collocation/system.hpp"

/// Equilibria on a threshold of the environment, where the rates on both sides lead back to it.
/// The mixture of the sides is one more unknown, and its equation says that the distance is zero.
namespace pspm::collocation {

/// Finds which jumps a solution slides on. `solve` keeps a community's `sides` as they are. It is
/// called once, unless that fails or gives a mixture outside 0 to 1.
std::optional<Community> solve_with_slides(
    Frame& frame, Community guess, const Question& question,
    const std::function<std::optional<Community>(Community)>& solve);

/// The community on each jump that it could slide on and does not.
std::vector<Community> sliding_guesses(const Description& model, const Community& community);

}  // namespace pspm::collocation
