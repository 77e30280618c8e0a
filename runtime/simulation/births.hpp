#pragma once

#include <span>

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Opens an empty cohort for each kind of newborn in each population that is born continuously.
/// The frame must hold states at birth.
void open_cohorts(Train& train);

/// Makes ordinary cohorts of the open ones, and takes out those that are empty.
void close_cohorts(Cohorts& cohorts, double time);
void close_cohorts(Train& train);

/// Where births begin, adds a weightless cohort that marks their leading edge for `max` and `min`.
/// The open cohorts must be new and the train evaluated. True if it added one.
bool mark_first_born(Train& train);

/// Adds those born at this instant, for each kind of newborn. No cohort may be open.
void add_newborns(const Train& train, Cohorts& cohorts, std::span<const double> densities);

}  // namespace pspm::simulation
