#pragma once

#include <optional>
#include <string>

#include "runtime/studies/bifurcation/tracer.hpp"

/// The way of a cycle from its Hopf point, on a coarse lattice.
namespace pspm::bifurcation {

struct CycleTrace {
  Branch branch;  ///< From a small cycle on; the Hopf points are no part of it.
  /// The one at which it vanishes again.
  const BranchPoint* arrival = nullptr;
  /// Why it stops inside the range, unless it arrives or a member's density reaches zero.
  std::optional<std::string> reason{};
  bool is_lost = false;  ///< It does go on, but could not be followed.
};

/// Throws `ComputationError` if no cycle is found beside the Hopf point.
CycleTrace trace_cycle(const BranchPoint& hopf, const BranchRows& hopf_points,
                       const DiagramWork& work);

/// Of the cycles that are born at a Hopf point.
double period_at(const BranchPoint& hopf);

}  // namespace pspm::bifurcation
