#pragma once

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Brings sides, stages and `when`s into line with the state after a discontinuity: a pulse, a
/// located jump, or the start. It leaves the train evaluated.
///
/// `changed` says whether the state itself has changed since the last evaluation. Where the life of
/// a newborn or the birth rate jumps, new segments begin. A mere kink costs one evaluation.
void resolve_discontinuity(Train& train, bool changed);

/// Marks the points, and ends the intervals, that are below their population's `cutoff`.
void drop_below_cutoff(Train& train);

/// A side is held for as long as its distance moves continuously, so it changes with a leap of it.
/// True if another side was held.
bool follow_leap(const Switch& jump, Track& track, std::size_t row, double distance);

[[noreturn]] void fail_for_endless_events(const Train& train);

}  // namespace pspm::simulation
