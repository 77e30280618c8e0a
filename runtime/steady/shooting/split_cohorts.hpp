#pragma once

#include <vector>

#include "runtime/steady/shooting/evaluator.hpp"
#include "runtime/steady/shooting/timetable.hpp"

/// A node stands for all who were born near it, and a threshold may lie among them. Over time the
/// error of switching all at once averages out, but not for what is read at one instant: a pulse,
/// or the columns. For that instant the part beyond the threshold is split off as a *split cohort*.
namespace pspm::shooting {

struct SplitCohort {
  int population = 0;
  std::size_t owner = 0;  ///< The cohort that it was split from.
  std::size_t cohort = 0;
  Dual share;
  Dual whole;  ///< The owner's amount before the split.
};

/// Adds the split cohorts to the census. The evaluator must hold its rates.
std::vector<SplitCohort> split_cohorts(Evaluator& evaluator, const Timetable& timetable,
                                       Census& census);

/// Gives each split cohort's survivors and offspring back to its owner, and removes it.
void rejoin_cohorts(const std::vector<SplitCohort>& splits, const Description& description,
                    Census& census);

}  // namespace pspm::shooting
