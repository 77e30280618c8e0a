#pragma once

#include <cmath>

#include "runtime/steady/collocation/jacobian.hpp"

namespace pspm::collocation {

/// Eigenvalues must lie this far inside the decay of the oldest, beyond which they mean nothing.
inline constexpr double essential_margin = 0.98;

/// Where to look for eigenvalues.
struct Region {
  double slowest = HUGE_VAL;  ///< The frequency of one generation.
  double fastest = 0;         ///< No loop through a life has a gain of one beyond it.
  /// The fastest oscillation or growth that needs no delay, and so no finer mesh, to show.
  double undelayed = 0;
  double ringing = 0;  ///< The highest frequency of the environment alone.
  double leftmost = -HUGE_VAL;
};

/// Bounds the frequencies at which the feedback loops of a dynamic system can sustain a mode.
Region region_of(System& system, const Jacobian& jacobian);

/// The eigenvalues that the environment would have if the populations were held, and unless it
/// `slides`, the mixtures on its thresholds too.
Eigen::VectorXcd environment_eigenvalues(const System& system, const Jacobian& jacobian,
                                         bool slides = false);

}  // namespace pspm::collocation
