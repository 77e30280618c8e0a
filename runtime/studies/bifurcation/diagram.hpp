#pragma once

#include "runtime/studies/bifurcation/points.hpp"

namespace pspm::bifurcation {

/// Every branch of steady states that reaches either end of one parameter's range, its value in the
/// model, or a mark, and every branch that meets one of those. Each is handed to the sink once,
/// with its special points. A branch that cannot be followed ends with an `end` row; the others
/// still come.
void trace_diagram(const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
                   const DiagramOptions& options, DiagramSink& sink);

}  // namespace pspm::bifurcation
