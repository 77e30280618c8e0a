#pragma once

#include <functional>

#include "runtime/studies/sweep/run.hpp"

namespace pspm::sweep {

/// Makes the run with the cohort interval multiplied by a factor.
using Attempt = std::function<Finished(double factor)>;

/// Makes a run, and if it settles on an equilibrium or a cycle, checks it against runs at twice and
/// four times the cohort interval, and if need be at a half, a quarter and an eighth.
///
/// The error is of second order in the interval, so the period and the summaries are extrapolated
/// from the two finest runs. `Outcome::error` says what error is left if that is above `tolerance`.
/// Only `checked` columns count towards it, and only they are extrapolated.
Finished refine(const Attempt& attempt, const std::vector<bool>& checked, double tolerance);

}  // namespace pspm::sweep
