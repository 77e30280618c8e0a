#pragma once

#include <vector>

#include "runtime/studies/bifurcation/tracer.hpp"

namespace pspm::bifurcation {

/// Names the first and last output point after the ends of the branch, and says why it ends there.
/// Where `branches` go on, a member's density zero is a branch point; else it is an end.
void name_ends(std::vector<OutputPoint>& outputs, const Branch& branch, const DiagramWork& work,
               bool branches);

/// The rows of a branch. `stable` needs a damped spectrum, no absent member that can invade, and no
/// kink. A bifurcation is stable if the branch is on one side of it.
BranchRows rows_of(const std::vector<OutputPoint>& outputs, const BranchTracer& tracer);

}  // namespace pspm::bifurcation
