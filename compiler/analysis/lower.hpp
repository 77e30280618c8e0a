#pragma once

#include "compiler/analysis/analysis.hpp"
#include "compiler/analysis/sums.hpp"

namespace pspm::compiler::analysis {

/// The assignments of one task, as formulas of the frame's inputs alone.
///
///     if x < xp then a else 0   ->   select(select(is_nan(side), x < xp, side), a, 0)
///
/// With `tangent`, each is followed by its tangent. The tangent of slot s is slot s + n, where n
/// is the number of scalars, or of that population's columns.
std::vector<Assignment> lower(Analysis& analysis, Task task, bool tangent, Summing summing);

}  // namespace pspm::compiler::analysis
