#pragma once

#include <optional>

#include "runtime/steady/collocation/march.hpp"
#include "runtime/steady/collocation/system.hpp"

/// Judges the meshes of a solved system.
namespace pspm::collocation {

struct Resolution {
  double error = 1e-5;  ///< That one element may add, relatively.
  /// Where there are kernels, the share of a population, or the relative change of a state, that
  /// one element may span. A kink in a kernel lies elsewhere for each individual, so no mesh can
  /// follow it, and its error falls only as the square of this.
  double spacing = 0.2;
  /// The log survival that every life must reach. Below `least_depth`, a sum has a long tail.
  double depth = least_depth;
};

/// For each point of a life, the largest share of the population, its births or any of its sums
/// that lies at that point or later.
Eigen::VectorXd importance(const System& system, int life);

/// For each element of a life, how many it should be.
std::vector<double> wanted_pieces(const System& system, int life, const Resolution& resolution);

/// A life no longer fits its segments from this one on, or ends too early.
struct Misfit {
  int segment = 0;
  double depth = 0;  ///< The log survival that it should reach.
};

/// The same for the model's cutoff, where it applies to a life.
std::optional<double> cutoff_depth(const Frame& frame, const Question& question,
                                   const Resident& resident, int newborn);

std::optional<Misfit> find_misfit(const System& system, int life, const Resolution& resolution);

}  // namespace pspm::collocation
