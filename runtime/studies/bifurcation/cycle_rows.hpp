#pragma once

#include <vector>

#include "runtime/studies/bifurcation/tracer.hpp"

/// What is printed of the cycles on a branch.
namespace pspm::bifurcation {

/// The largest modulus of a multiplier, of those present or absent; NaN if it cannot be had. At
/// most `error` is its error, as a share of the larger of itself and 1.
struct LeadingMultiplier {
  double modulus = std::nan("");
  double error = 0;
};

LeadingMultiplier leading_multiplier(const SteadyState& cycle, double tolerance);

CycleColumns cycle_columns_of(const SteadyState& cycle, double tolerance);

/// A Hopf point as the cycle of amplitude zero.
BranchPoint as_cycle(const BranchPoint& hopf, double tolerance);

/// A row for each point that its check confirms. An output whose point is singular stands for the
/// Hopf point `first` or `last`, whichever is at its end.
BranchRows cycle_rows(const std::vector<OutputPoint>& outputs, const BranchPoint& first,
                      const BranchPoint& last, const DiagramWork& work);

}  // namespace pspm::bifurcation
