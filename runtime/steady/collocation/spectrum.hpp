#pragma once

#include "runtime/steady/collocation/adaptation.hpp"

namespace pspm::collocation {

/// A solved community, and what it takes to solve it again on other meshes.
struct Solved {
  Community community;
  Question question;
  Constraints constraints;
  Resolution resolution;
};

/// The leading eigenvalues of the dynamics around it; see `SteadyState::spectrum`.
Spectrum leading_eigenvalues(Frame& frame, const Solved& solved, int count,
                             std::optional<double> tolerance);

}  // namespace pspm::collocation
