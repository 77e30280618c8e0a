#pragma once

#include <vector>

#include "runtime/bifurcation/course.hpp"

/// Which points of a course are printed, as far as that needs no spectrum.
namespace pspm {

/// Both ends, and enough points between them for a smooth picture.
std::vector<Station> regular_stations(const Course& course);

std::vector<Station> fold_stations(const Course& course, const Pilot& pilot);

/// The branch points at which an absent member begins or ceases to be able to invade.
std::vector<Station> invasion_stations(const Course& course, const Pilot& pilot);

std::vector<Station> mark_stations(const Course& course, const Pilot& pilot);

/// A point between each two bifurcations that are neighbours, to show the stability there.
std::vector<Station> gap_stations(const Course& course, const std::vector<Station>& stations);

/// Keeps the order along the curve, and the ends at the ends.
void add_stations(std::vector<Station>& stations, const std::vector<Station>& more);

}  // namespace pspm
