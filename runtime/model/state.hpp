#pragma once

#include <vector>

namespace pspm {

/// Individuals that are alike, as they pass between solvers and files.
struct Cohort {
  double density = 0;
  /// The span of time over which they were born; 0 for those from one instant.
  double duration = 0;
  int stage = 0;
  int newborn = 0;             ///< Which of the population's states at birth they had.
  std::vector<double> states;  ///< `age` first.
};

struct PopulationState {
  std::vector<Cohort> cohorts;  ///< The oldest first.
  double births = 0;            ///< The density born at the latest pulse.

  [[nodiscard]] double total() const {
    double sum = 0;
    for (const Cohort& cohort : cohorts) sum += cohort.density;
    return sum;
  }
  void scale(double factor) {
    for (Cohort& cohort : cohorts) cohort.density *= factor;
    births *= factor;
  }
};

/// Everything that a simulation needs to go on. At a pulse it is the state just after.
struct State {
  double time = 0;
  std::vector<double> environment;
  std::vector<PopulationState> populations;
};

}  // namespace pspm
