#pragma once

#include "runtime/studies/bifurcation/points.hpp"

namespace pspm::bifurcation {

/// Follows the cycle that is born at each Hopf point, stable or not, and hands it to the sink as a
/// branch. One that joins two Hopf points comes once. One that cannot be followed ends with its
/// reason, and the others still come.
void follow_cycles(const BranchRows& hopf_points, const DiagramWork& work);

}  // namespace pspm::bifurcation
