#pragma once

#include <optional>
#include <vector>

#include "runtime/bifurcation/course.hpp"
#include "runtime/bifurcation/spectra.hpp"

/// Where along a branch the spectrum is taken.
namespace pspm {

/// This near to a fold or a branch point, the real eigenvalue's sign is the discretisation's.
inline constexpr double blind_zone = 1e-2;

struct Reading {
  CurvePoint point;
  /// On a kink it tells only stable from unstable, and need not hold every unstable value.
  Spectrum spectrum;
  Census census;
  bool on_kink = false;
};

/// Nothing without a point, or if its spectrum cannot be found.
std::optional<Reading> read(const std::optional<CurvePoint>& point, Spectra& spectra);

/// Notes in the regular `stations` whether they are stable, and returns readings, in order, between
/// which the census changes only as their difference shows.
///
/// Where spectra are dear it passes over stations between two that are unstable in the same way.
std::vector<Reading> survey(const Course& course, std::vector<Station>& stations, Spectra& spectra,
                            const DiagramWork& work);

}  // namespace pspm
