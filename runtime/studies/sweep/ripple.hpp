#pragma once

#include <cstddef>

#include "runtime/studies/sweep/trace.hpp"

namespace pspm::sweep {

/// How much a column of a continuous trace wobbles within one cohort interval, relative to its
/// magnitude. Cohorts cross thresholds one by one, and that leaves a ripple which is no part of the
/// model. The odd true jump or corner does not count.
double ripple_of(const Trace& trace, std::size_t column, double cohort_interval);

}  // namespace pspm::sweep
