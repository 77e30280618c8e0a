#pragma once

#include "runtime/steady/collocation/arnoldi.hpp"
#include "runtime/steady/collocation/spectrum.hpp"

/// The eigenvalues that Arnoldi's method finds, on meshes that are made to carry their modes.
namespace pspm::collocation {

/// Keeps all that grow, and at least `count`.
void keep_leading(Values& values, int count);

/// The slow modes that clearly grow, if there are any. They need no fine mesh, and few steps.
Values slow_instabilities(Frame& frame, Solved solved, const Region& whole);

/// With a tolerance, the mesh is halved until the leading values hold still.
Spectrum arnoldi_spectrum(Frame& frame, Solved solved, const Region& region, int count,
                          std::optional<double> tolerance);

}  // namespace pspm::collocation
