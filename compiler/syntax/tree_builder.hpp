#pragma once

#include "compiler/syntax/tokens.hpp"
#include "compiler/syntax/tree.hpp"

namespace pspm::compiler::inline syntax {

/// Turns ANTLR's tree of a file without faults into our own.
Tree build_tree(Grammar::FileContext& file, const Tokens& tokens, Diagnostics& diagnostics);

}  // namespace pspm::compiler::inline syntax
