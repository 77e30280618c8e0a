#pragma once

#include <optional>
#include <vector>

#include "runtime/simulation/interpolant.hpp"
#include "runtime/simulation/system.hpp"

/// The jumps at which a step must end: the shared ones, and those of points.
namespace pspm::simulation {

/// The thresholds, cutoffs included, that one step has gone over.
class Overruns {
 public:
  /// The train must be at the start of the step, and the frame at its end.
  Overruns(Train& train, double step);

  [[nodiscard]] bool empty() const { return overruns_.empty(); }

  /// A guess of the time from the start of the step to the first of them, by straight lines.
  [[nodiscard]] double estimate() const { return -time_past(true); }

  /// That time to within `precision` and never
  /// before it. It leaves `values` and the frame there.
  double locate(System& system, const Interpolant& step, double precision, Values& values) const;

  /// Where the model states one of them.
  [[nodiscard]] const Place& place() const { return *overruns_.front().place; }

 private:
  struct Overrun {
    Column column;  ///< The distance; a scalar's slot if the population is -1.
    std::size_t row = 0;
    double level = 0;
    double scale = 0;  ///< Turns a distance past the level into about the time since.
    double start = 0;  ///< The distance at the start of the step.
    const Place* place = nullptr;
  };

  /// About how long ago the first was reached: at the start of the step, or else in the frame.
  [[nodiscard]] double time_past(bool at_start) const;

  Train* train_;
  double window_;
  std::vector<Overrun> overruns_;
};

/// After a step, with the frame at its end: takes the results, and learns from them how the
/// distances move.
void learn_distances(Train& train, const System& system);

/// Finds how they move without a step, from an evaluation a moment ahead.
void probe_distances(Train& train, System& system, double moment);

/// Puts whoever has reached a located jump on its other side. False if nobody has.
bool flip_located_jumps(Train& train);

/// The longest step that is unlikely to pass over a located jump, or to go far beyond one.
double step_before_jumps(const Train& train, double wanted);

}  // namespace pspm::simulation
