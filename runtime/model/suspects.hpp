#pragma once

#include "runtime/model/bounds.hpp"

namespace pspm {

/// The parts of a tape that could hide something between two samples, by their form alone.
///
///     R * x^2 / (1 + h * R)      nothing: a ratio of low powers of positive inputs
///     x - xp, as a distance      nothing: it follows one state of the individual
///     exp(-(age - 20)^2)         a suspect
struct Suspects {
  std::vector<const Tape::Result*> results;  ///< Those that need watching.
  std::vector<int> nodes;                    ///< What they read that varies, but for leaves.
  std::vector<int> moving;                   ///< The leaves they read that change along a path.
  std::vector<int> held;                     ///< Those that do not: stages and sides.
  std::vector<bool> smooth;                  ///< For each node: no suspect is among its parts.
  /// The leaves that were taken to be positive where it mattered.
  std::vector<int> positive;
};

/// `bounds` has run once, and so has the values of all that is constant: the parameters, and with
/// `constant_world` all that is shared. Leaves are taken to be positive unless among `negative`.
Suspects find_suspects(Bounds& bounds, bool constant_world, const std::vector<int>& negative);

}  // namespace pspm
