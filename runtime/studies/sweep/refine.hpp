#pragma once

#include <functional>

#include "runtime/studies/sweep/run.hpp"

namespace pspm::sweep {

/// Makes the run with the cohort interval multiplied by a factor.
using Attempt = std::function<Finished(double factor)>;

/// Makes a run, and if it settles on an equilibrium or a cycle, checks it against runs at twice and
/// four times the cohort interval, and if need be at a half, a quarter and an eighth.
///
/// The period and the summaries are extrapolated from the two finest runs, for an error of this
/// `order` in the interval. `Outcome::error` says what error is left if that is above `tolerance`.
Finished refine(const Attempt& attempt, int order, double tolerance);

}  // namespace pspm::sweep
