#pragma once

#include "runtime/steady/stability/probe.hpp"

namespace pspm::stability {

/// The tolerance of a probe's steps, as a share of the perturbation.
inline constexpr double step_noise = 1e-4;

/// When the runs of a probe are read, and how finely they are computed.
struct ProbePace {
  double cohort_interval = 0;
  double spacing = 0;          ///< Between readings; whole cohort intervals, or one period.
  std::size_t generation = 0;  ///< In readings.
};

ProbePace pace_of(const SteadyState& steady, const ProbeOptions& options);

}  // namespace pspm::stability
