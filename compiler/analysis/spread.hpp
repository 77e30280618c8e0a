#pragma once

#include <vector>

#include "compiler/graph/equations.hpp"
#include "runtime/model/birth_nodes.hpp"

namespace pspm::compiler::analysis {

/// Both are formulas of the parameters.
struct QuadraturePoint {
  NodeId place = -1;
  NodeId weight = -1;
};

/// Gauss and Legendre's rule over the range of a block's spread. Where the newborns at some place
/// in it are born on a threshold, or the share has a kink or a jump, each side has a rule of its
/// own.
///
/// Throws `InputError` if the range is empty at the values in `nodes.parameters`.
std::vector<QuadraturePoint> quadrature_of(Graph& graph, const PopulationEquations& population,
                                           const PopulationEquations::Newborn& block,
                                           const BirthNodes& nodes);

}  // namespace pspm::compiler::analysis
