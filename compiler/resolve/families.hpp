#pragma once

#include "compiler/resolve/fixed_values.hpp"

namespace pspm::compiler::resolve {

/// Writes out every `for`, and lays each tree over those before it. A member becomes an ordinary
/// name with brackets in it, so that nothing later knows of families.
///
///     for k in 1 .. 2 { state R(k) = k }   ->   state "R(1)" = 1   state "R(2)" = 2
///     sum(R(j) for j in 1 .. 2)            ->   "R(1)" + "R(2)"
Tree write_out(std::vector<Tree> trees, FixedValues& fixed, Diagnostics& diagnostics);

}  // namespace pspm::compiler::resolve
