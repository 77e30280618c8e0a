#pragma once

#include "compiler/analysis/analysis.hpp"

namespace pspm::compiler::analysis {

/// Fills `Description::formulas`. A sum is a leaf of a tape, so each one that the rates read gets
/// a slot in which the task leaves its value. It comes after the switches and feedbacks are found.
void record_tapes(Analysis& analysis);

}  // namespace pspm::compiler::analysis
