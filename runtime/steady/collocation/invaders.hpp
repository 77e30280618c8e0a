#pragma once

#include "runtime/steady/collocation/spectrum.hpp"

/// Rare populations and mutants, as weightless visitors in a community that stays as it is.
namespace pspm::collocation {

/// See `SteadyState::invader_spectrum`.
Spectrum invader_spectrum(Frame& frame, const Community& host, const Resolution& resolution,
                          int population, int count, double tolerance);

/// The residents' own lives, as visitors, move with the trait that they are born with.
double selection_gradient(Frame& frame, const Community& host, int population, int trait);

}  // namespace pspm::collocation
