#pragma once

#include <vector>

#include "runtime/studies/sweep/run.hpp"

namespace pspm::sweep {

/// The end of a trace that holds a whole number of periods, so that a mean has no bias.
Trace whole_periods(const Trace& trace, const Verdict& verdict, std::size_t pulses_per_round);

/// The points of an orbit diagram: the states just after pulses, or in continuous time each
/// column's own peaks and troughs. A run that has settled gives one period's worth.
std::vector<Sample> samples_of(const Trace& trace, const Verdict& verdict,
                               const Criteria& criteria);

}  // namespace pspm::sweep
