#pragma once

#include <vector>

#include "runtime/periodic/evaluator.hpp"
#include "runtime/periodic/timetable.hpp"

/// A node stands for all who were born near it, and a threshold may lie among them. Over time the
/// error of switching all at once averages out, but not for what is read at one instant: a pulse,
/// or the columns. For that instant the part beyond the threshold is split off as a *shadow*.
namespace pspm::periodic {

struct Shadow {
  int population = 0;
  std::size_t owner = 0;  ///< The brood that it was split from.
  std::size_t brood = 0;
  Dual share;
  Dual whole;  ///< The owner's amount before the split.
};

/// Adds the shadows to the census. The evaluator must hold its rates.
std::vector<Shadow> cast_shadows(Evaluator& evaluator, const Timetable& timetable, Census& census);

/// Gives each shadow's survivors and offspring back to its owner, and removes it.
void merge_shadows(const std::vector<Shadow>& shadows, const Description& description,
                   Census& census);

}  // namespace pspm::periodic
