#pragma once

#include <vector>

#include "runtime/studies/bifurcation/tracer.hpp"

/// Which points of a branch are printed, as far as that needs no spectrum.
namespace pspm::bifurcation {

/// Both ends, and enough points between them for a smooth picture.
std::vector<OutputPoint> regular_points(const Branch& branch);

std::vector<OutputPoint> fold_points(const Branch& branch, const BranchTracer& tracer);

/// The branch points at which an absent member begins or ceases to be able to invade.
std::vector<OutputPoint> invasion_points(const Branch& branch, const BranchTracer& tracer);

std::vector<OutputPoint> mark_points(const Branch& branch, const BranchTracer& tracer);

/// A point between each two bifurcations that are neighbours, to show the stability there.
std::vector<OutputPoint> gap_points(const Branch& branch, const std::vector<OutputPoint>& outputs);

/// Keeps the order along the curve, and the ends at the ends.
void add_points(std::vector<OutputPoint>& outputs, const std::vector<OutputPoint>& more);

}  // namespace pspm::bifurcation
