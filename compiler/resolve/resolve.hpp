#pragma once

#include "compiler/resolve/load.hpp"
#include "compiler/resolve/tables.hpp"

namespace pspm::compiler::resolve {

/// Gives every name of a whole model its meaning, and every statement its node.
///
/// The equations are of no use if the diagnostics have errors. Throws `Abandoned` past a limit, and
/// `UsageError` if the options do not suit the model.
Equations resolve(const Tree& tree, const LoadOptions& options, Tables& tables,
                  Diagnostics& diagnostics);

}  // namespace pspm::compiler::resolve
