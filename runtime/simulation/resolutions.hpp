#pragma once

#include "runtime/simulation/trial.hpp"

namespace pspm::simulation {

/// The resolutions of the runs of a series that needs a cohort interval.
class Resolutions {
 public:
  explicit Resolutions(const SeriesRequest& request);

  [[nodiscard]] SimulationOptions first() const;
  /// An interval at least `factor` times shorter than that of the run.
  [[nodiscard]] SimulationOptions after(const Trial& run, double factor) const;

 private:
  [[nodiscard]] SimulationOptions at_interval(double interval) const;

  const SeriesRequest* request_;
  SimulationOptions coarsest_;
};

}  // namespace pspm::simulation
