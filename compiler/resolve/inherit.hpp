#pragma once

#include "compiler/syntax/tree.hpp"

namespace pspm::compiler::resolve {

/// Joins the `parameters` blocks of a file into one, and likewise `environment` and `output`.
Tree join_blocks(Tree tree);

/// Lays a variant over the model that it extends. Both have their blocks joined.
///
///     population p { a = 1  b = 2  initial 5 }
///     population p { b = 3  c = 4  initial 6 }   ->   population p { a = 1  b = 3  c = 4  initial
///     6 }
///
/// Blocks merge line by line. Two pulses or two `when`s are the same block if they begin alike.
Tree inherit(Tree base, Tree variant);

/// Joins the blocks of each tree, and lays each over those before it.
Tree inherit_all(std::vector<Tree> trees);

}  // namespace pspm::compiler::resolve
