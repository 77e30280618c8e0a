#pragma once

#include "runtime/steady/shooting/orbit.hpp"
#include "runtime/steady/shooting/period_map.hpp"

namespace pspm::shooting {

/// The period map on orbits that share a problem and a number of cells. It belongs to one thread.
/// Its methods throw `ComputationError` where the model cannot be run.
class OrbitMap {
 public:
  explicit OrbitMap(const Orbit& orbit);

  /// Takes the orbit's parameters; the other methods do so themselves.
  void adopt(const Orbit& orbit);
  [[nodiscard]] Evaluator& evaluator() { return evaluator_; }
  [[nodiscard]] const Timetable& timetable() const { return timetable_; }

  /// Makes runs fail that try more steps than this.
  void limit_steps(int attempts) { max_attempts_ = attempts; }
  /// From now on runs trust their stages, which saves a third of their cost.
  void stop_looking_closely() { looks_closely_ = false; }
  /// Of the last run.
  [[nodiscard]] const RunReport& report() const { return report_; }

  /// The cohorts at the start of the period. They have no rows until it is laid out.
  Census census(const Orbit& orbit, bool with_tangents = false);
  /// Adds a cohort for each line, and makes neighbours of the nodes. Returns the first.
  int add_year(Census& census, int population, const std::vector<YearClass>& classes) const;
  /// The age of a class at the start of the period.
  [[nodiscard]] double age_of(int population, int year, int line) const;
  void run(Census& census, RunOptions options);

  /// The orbit one period later, without tangents.
  Orbit image(const Orbit& orbit);
  /// The same with the orbit's tangents, and those of a parameter that the evaluator has seeded.
  Orbit image_with_tangents(const Orbit& orbit, const RunOptions& options);
  /// The same orbit, starting so many shortest periods later.
  Orbit shifted(const Orbit& orbit, int intervals);

 private:
  Orbit advanced(const Orbit& orbit, bool with_tangents, RunOptions options, int intervals);
  void read_first_ages();
  void add_cohorts(Census& census, const Orbit& orbit, int population);
  static Chain chain_after(const Census& end, const Orbit& orbit, int population, int intervals);
  [[nodiscard]] Cycle cycle_after(const Census& end, Cycle cycle, const Orbit& image) const;

  Evaluator evaluator_;
  Timetable timetable_;
  std::vector<std::vector<double>> first_ages_;  ///< Of each kind, in a population with immigrants.
  int max_attempts_ = RunOptions{}.max_attempts;
  bool looks_closely_ = true;
  RunReport report_;
};

}  // namespace pspm::shooting
