#pragma once

#include "compiler/resolve/evaluator.hpp"

namespace pspm::compiler::resolve {

/// Warns of conditions that never hold or always do, though they look like thresholds.
///
///     until L == Lmat      L passes Lmat without stopping there
///     until L - Lmat       any number but 0 is true
///     until L < Lmat       it holds at birth
///     when t < 100         it never turns true
///
/// `==` on what changes only in steps is sound, and so is any test inside a pulse.
void check_conditions(const Equations& equations, const Symbols& symbols, Evaluator& evaluator,
                      Formulas& formulas, Diagnostics& diagnostics);

}  // namespace pspm::compiler::resolve
