#pragma once

#include "compiler/analysis/analysis.hpp"

namespace pspm::compiler::analysis {

/// Gives each jump and kink an input for its side and a result for its distance, and works out up
/// to which stage each of them, and each state, is read.
///
///     if x < xp then ...   ->   a jump with the distance xp - x
///     deaths.rate(age)     ->   a kink at each row: a `floor` of the row number
///
/// A comparison of parameters alone never turns, and one of two individuals is left to `lower_sum`.
void find_switches(Analysis& analysis);

}  // namespace pspm::compiler::analysis
