#pragma once

#include "compiler/resolve/evaluator.hpp"

namespace pspm::compiler::resolve {

/// Follows the units through the formulas, and warns where two that are known conflict.
///
///     mu [1/day] + F [1/year]         ->   a warning
///     mu [1/day] + F [1/year] / 365   ->   none
///
/// A plain number may be a conversion, and a name without a known unit may have any, so a product
/// with either fits everything. So does a sum over a population, whose density has no unit.
void check_units(const Symbols& symbols, Evaluator& evaluator, Formulas& formulas,
                 Diagnostics& diagnostics);

}  // namespace pspm::compiler::resolve
