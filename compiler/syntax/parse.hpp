#pragma once

#include "compiler/syntax/diagnostics.hpp"
#include "compiler/syntax/tree.hpp"

namespace pspm::compiler::inline syntax {

/// Parses one of the diagnostics' sources.
///
/// A statement that does not parse is reported and left out, so that the rest can be checked.
/// Throws `Abandoned` past a limit, or if the first statement is too broken to tell what it
/// extends.
Tree parse(int source, Diagnostics& diagnostics);

}  // namespace pspm::compiler::inline syntax
