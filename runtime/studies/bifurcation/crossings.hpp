#pragma once

#include <vector>

#include "runtime/studies/bifurcation/tracer.hpp"

namespace pspm::bifurcation {

struct Crossings {
  /// Hopf, flip and torus points, and branch points within one set of members.
  std::vector<OutputPoint> outputs;
  /// Where a real eigenvalue leaps over zero with no fold: the sign of a jump to another branch.
  std::vector<CurvePoint> leaps;
};

/// Accounts for every change in the count of unstable values along a branch.
///
/// It takes the spectrum at the regular `outputs`, and notes in them whether it is stable. An
/// interval is halved until one event explains its change, and that event is located by the growth
/// of the value that crosses. A fold that changes nothing becomes a branch point: a pitchfork.
Crossings find_crossings(const Branch& branch, std::vector<OutputPoint>& outputs,
                         const BranchTracer& tracer);

}  // namespace pspm::bifurcation
