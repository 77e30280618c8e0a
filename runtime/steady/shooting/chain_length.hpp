#pragma once

#include <vector>

#include "runtime/steady/shooting/orbit.hpp"

namespace pspm::shooting {

/// The most year classes in one line, and in all lines of a population together.
inline constexpr int max_years = 5000;
inline constexpr int max_classes = 100'000;

/// How much two classes differ in what the model still reads of them: from 0 to 1.
double difference(const Population& population, const YearClass& young, const YearClass& old);

/// An estimate of the relative error that comes from lumping the oldest classes.
double lumping_error(const Orbit& orbit);

/// Lengthens each chain whose last class is too coarse for the tolerance, and shortens each that
/// is much longer than needed. Returns whether any has changed.
bool fit_chains(Orbit& orbit, bool may_shorten);

/// Adds classes to every chain whose last class holds older ones.
void lengthen_chains(Orbit& orbit, int years);

}  // namespace pspm::shooting
