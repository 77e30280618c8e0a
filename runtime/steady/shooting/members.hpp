#pragma once

#include <optional>

#include "runtime/steady/shooting/orbit.hpp"

/// How an absent member would fare in an orbit, and how it comes in and goes out.
namespace pspm::shooting {

/// See `SteadyState::invasion`. For a variable, and for a population with endless offspring, it is
/// the logarithm of the growth in a period.
double invasion_of(const Orbit& orbit, Member member);

/// The orbit with the member present at density zero, as a guess, and the homotopy parameter under
/// which it is steady.
struct Arrival {
  Orbit orbit;
  Homotopy homotopy;
  double value = 0;
};

/// Nothing if no homotopy parameter can make it steady. `kind` overrides the choice for a
/// population.
std::optional<Arrival> arrival_of(const Orbit& orbit, Member member,
                                  std::optional<Homotopy::Kind> kind = {});

/// The arrival's orbit, with its homotopy parameter as the only control.
Orbit under_homotopy(Arrival arrival);

void remove(Orbit& orbit, Member member);

}  // namespace pspm::shooting
