#pragma once

#include <optional>

#include "runtime/model/frame.hpp"
#include "runtime/steady/collocation/life.hpp"

namespace pspm::collocation {

/// Every life is followed at least until its log survival is this low, since the rare old may
/// matter in ways that do not show yet.
inline constexpr double least_depth = -25;

struct March {
  int population = 0;
  double tolerance = 1e-6;      ///< For each element.
  double loss = 0;              ///< See `Resident::loss`.
  double depth = least_depth;   ///< The log survival to reach, at least.
  std::vector<double> trait{};  ///< A mutant's value of each of `trait_parameters`.
  bool is_cut_off = false;      ///< Life ends at `depth`, where the model's cutoff lies.
};

/// The log survival at which a kind of newborn falls below the model's cutoff. Nothing if there is
/// none, or if the kind is too rare to outlast it by much: it is then taken as rare, with no
/// cutoff.
std::optional<double> cutoff_depth(const Frame& frame, int population, double births);

struct Marched {
  Life life;
  Eigen::VectorXd offspring;  ///< For each state at birth, from where the march began.
  double summed_age = 0;      ///< The sum over those offspring of the mother's age.
  double last_mortality = 0;
};

/// Follows a newborn, element by element, through the constant world in a frame. It stops at each
/// jump and kink, and ends where those left can no longer matter.
/// Throws `ComputationError`, with the cause, if the model fails on the way.
Marched march(Frame& frame, const March& options, int newborn);

/// The same from the start of one segment of a life; the earlier ones are kept.
Marched march_again(Frame& frame, const March& options, const Life& life, int segment);

/// What follows the end of a life's mesh.
Life march_beyond(Frame& frame, const March& options, const Life& life);

/// Where the states go after the end of a life's mesh, as age goes to infinity.
Life march_to_the_limit(Frame& frame, const March& options, const Life& life);

}  // namespace pspm::collocation
