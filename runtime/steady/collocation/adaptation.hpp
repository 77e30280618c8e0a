#pragma once

#include "runtime/steady/collocation/mesh.hpp"
#include "runtime/steady/collocation/newton.hpp"

namespace pspm::collocation {

/// The accuracy of Newton's method that goes with a resolution.
double newton_tolerance(const Resolution& resolution);

/// Solves for a community from a guess: Newton's method, then new segments where the thresholds
/// have come or gone, and new meshes where they are too coarse, until all three agree.
std::optional<Community> solve_adaptively(Frame& frame, Community guess, const Question& question,
                                          const Constraints& constraints,
                                          const Resolution& resolution, Start start);

/// The same community with every element cut in two, solved again.
std::optional<Community> halved(Frame& frame, Community community, const Question& question,
                                const Constraints& constraints, const Resolution& resolution);

/// A solution together with how far it can be trusted.
struct Checked {
  Community community;
  Resolution resolution;
  double error = HUGE_VAL;
};

/// Refines until `change`, between a solution and the same on halved meshes, is within the
/// tolerance, or the meshes reach their largest size.
Checked refine(Frame& frame, Checked start, const Question& question,
               const Constraints& constraints, double tolerance,
               const std::function<double(const Community&, const Community&)>& change);

/// Whether a community's meshes can be made this many times finer.
bool has_room(const Description& model, const Community& community, double factor);

}  // namespace pspm::collocation
