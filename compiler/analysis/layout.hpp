#pragma once

#include "compiler/analysis/analysis.hpp"

namespace pspm::compiler::analysis {

/// Gives each input and result of a model its slot, and says which task writes what.
/// Switches, feedbacks and interactions are left to the passes that find them.
Analysis lay_out(Equations equations);

}  // namespace pspm::compiler::analysis
