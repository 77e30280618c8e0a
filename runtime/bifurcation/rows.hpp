#pragma once

#include <vector>

#include "runtime/bifurcation/course.hpp"

namespace pspm {

/// Names the first and last station after the ends of the course, and says why it ends there.
/// Where `branches` go on, a member's density zero is a branch point; else it is an end.
void name_ends(std::vector<Station>& stations, const Course& course, const DiagramWork& work,
               bool branches);

/// The rows of a branch. `stable` needs a damped spectrum, no absent member that can invade, and no
/// kink. A bifurcation is stable if the branch is on one side of it.
Branch rows_of(const std::vector<Station>& stations, const Pilot& pilot);

}  // namespace pspm
