#pragma once

#include "compiler/graph/equations.hpp"
#include "runtime/model/birth_nodes.hpp"

namespace pspm::compiler::analysis {

/// Replaces each `newborn` block that has a spread, or reads the parent, by plain ones.
///
///     over y in A .. B { share = E(y)  x := y }  ->  { share = w(j) * E(y(j))  x := y(j) }
///     { x := parent.x / 2 }                      ->  { share = L(j, x / 2)     x := x(j) }
///
/// `y(j)` and `w(j)` are a quadrature of the range. `x(j)` are Chebyshev's points, and `L(j, .)` is
/// Lagrange's polynomial, so the offspring keep as many moments as there are nodes. A value outside
/// the nodes counts as the nearest end. Blocks of one form share their nodes.
void cut_into_nodes(Equations& equations, const BirthNodes& nodes);

}  // namespace pspm::compiler::analysis
