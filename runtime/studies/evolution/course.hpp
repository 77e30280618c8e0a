#pragma once

#include <span>
#include <string>
#include <vector>

#include "runtime/studies/evolution/trait.hpp"

namespace pspm::evolution {

/// How the traits change in evolutionary time.
struct Course {
  struct Moment {
    double time = 0;
    Eigen::VectorXd values;
    SteadyStatePtr resident;
  };

  /// At the times that were asked for, as far as the resident lasts.
  std::vector<Moment> rows;
  /// From the start to the end, at short distances. It is never empty.
  std::vector<Moment> path;
  /// Sentences for the user: on extinctions and folds; and on why it could not go on.
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
  bool is_complete = true;  ///< It has reached the last time.
};

/// Solves the canonical equation of adaptive dynamics from a resident at time zero: each trait
/// changes at its population's birth rate times its selection gradient. `times` must rise.
///
/// A trait rests at an end of its range, and in a corner of fitness. A member that dies out stays
/// away, and its traits rest too. The course ends where the resident is lost, as at a fold.
Course follow_course(const SteadyState& start, const Traits& traits, std::span<const double> times,
                     double tolerance);

/// Sentences for the user on where a complete course leaves the traits: at an end of a range, or
/// close to a branching point.
std::vector<std::string> outlook(const Course& course, const Traits& traits, double tolerance);

}  // namespace pspm::evolution
