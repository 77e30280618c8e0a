#pragma once

#include "compiler/codegen/schedule.hpp"

namespace pspm::compiler::codegen {

/// Whether a block is straight code that runs too seldom, or takes too small a part of its task,
/// to repay the time that LLVM needs for it.
bool is_better_interpreted(const Block& block, const Description& model, Task task);

/// It adds the scratch scalars that it needs to the plan's program.
Calculation interpreted(const Graph& graph, const Block& block, Plan& plan);

}  // namespace pspm::compiler::codegen
