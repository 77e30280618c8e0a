#pragma once

#include <optional>
#include <span>

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Begins a segment for each kind of newborn in each population that is born continuously and has
/// none open. The frame must hold states at birth. True if it began one.
bool begin_segments(Train& train);

/// Leaves the newborn at the end of this open interval as a node, and opens the next interval.
/// False if the interval has no length yet, and stays as it is.
bool close_interval(Cohorts& cohorts, std::size_t node);

/// Closes the open intervals that are at least `least_length` long.
void close_intervals(Cohorts& cohorts, double least_length);

/// A young segment, or one whose newborns die quickly, needs nodes sooner than the cohort interval
/// gives them. This is the time of the next; infinity for any other segment.
double end_of_short_interval(const Cohorts& cohorts, double interval);
void close_short_intervals(Cohorts& cohorts, double interval);

/// With the frame at the end of a step: if a newborn's mortality has changed too much in it for the
/// open interval, the length which that had before the step.
std::optional<double> overstretched_interval(const Train& train, double step);

/// Closes the open intervals, and opens none.
void end_segments(Cohorts& cohorts);

/// A newborn stands still in a step, so its distances are taken to move as those of the last node.
void give_newborns_slopes(Cohorts& cohorts);

/// After a step, with the frame at its end: gives the newborns the state at birth, and learns how
/// that moves. False if they are now born on another side of a jump.
bool renew_newborns(const Train& train, Cohorts& cohorts, double step, double last_step);

/// Lets go of the sides that the newborns hold, so that they are found anew.
void release_newborns(Cohorts& cohorts);

/// Adds those born at this instant as points, for each kind of newborn.
void add_newborns(const Train& train, Cohorts& cohorts, std::span<const double> densities);

/// The same for the offspring of `when`s. If points have become many and come closer together than
/// the cohort interval, they are gathered with the continuous births.
void add_offspring(Train& train, Cohorts& cohorts, std::span<const double> densities);

/// Adds a density that was born `lag` ago to the open interval.
void gather(Cohorts& cohorts, std::size_t kind, double density, double lag);

}  // namespace pspm::simulation
