#pragma once

#include <optional>
#include <vector>

#include "runtime/studies/bifurcation/spectra.hpp"
#include "runtime/studies/bifurcation/tracer.hpp"

/// Where along a branch the spectrum is taken.
namespace pspm::bifurcation {

/// This near to a fold or a branch point, the real eigenvalue's sign is the discretisation's.
inline constexpr double blind_zone = 1e-2;

struct SpectrumSample {
  CurvePoint point;
  /// On a kink it tells only stable from unstable, and need not hold every unstable value.
  Spectrum spectrum;
  UnstableCount counted;
  bool on_kink = false;
};

/// Nothing without a point, or if its spectrum cannot be found.
std::optional<SpectrumSample> read(const std::optional<CurvePoint>& point, Spectra& spectra);

/// Notes in the regular `outputs` whether they are stable, and returns readings, in order, between
/// which the count changes only as their difference shows.
///
/// Where spectra are dear it passes over output points between two that are unstable in the same
/// way.
std::vector<SpectrumSample> survey(const Branch& branch, std::vector<OutputPoint>& outputs,
                                   Spectra& spectra, const DiagramWork& work);

}  // namespace pspm::bifurcation
