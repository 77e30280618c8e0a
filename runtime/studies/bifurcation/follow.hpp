#pragma once

#include "runtime/studies/bifurcation/points.hpp"

namespace pspm::bifurcation {

/// Finds the points of one kind in the first of two varied parameters, and follows each in both.
///
/// The points are looked for at the second parameter's value in the settings, or at the nearer end
/// of its range; if there are none, at both ends. Each curve is handed to the sink once.
/// Throws `ComputationError` if there is no such point.
void follow_points(const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
                   PointKind kind, const DiagramOptions& options, DiagramSink& sink);

}  // namespace pspm::bifurcation
