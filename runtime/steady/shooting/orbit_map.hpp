#pragma once

#include "runtime/steady/shooting/orbit.hpp"
#include "runtime/steady/shooting/period_map.hpp"

namespace pspm::shooting {

/// The period map on orbits that share a model, a period and a number of cells. It belongs to one
/// thread. Its methods throw `ComputationError` where the model cannot be run.
class OrbitMap {
 public:
  explicit OrbitMap(const Orbit& orbit);

  /// Takes the orbit's parameters; the other methods do so themselves.
  void adopt(const Orbit& orbit);
  [[nodiscard]] Evaluator& evaluator() { return evaluator_; }
  [[nodiscard]] const Timetable& timetable() const { return timetable_; }

  /// Makes runs fail that take more steps than this.
  void limit_steps(int attempts) { max_attempts_ = attempts; }

  /// The cohorts at the start of the period.
  Census census(const Orbit& orbit);
  /// Puts a class into a cohort that has just been added.
  static void bring_to_life(Census& census, BirthCohort& cohort, const YearClass& year_class);
  /// The class that a cohort has become.
  [[nodiscard]] YearClass class_of(const Census& census, int population,
                                   const BirthCohort& cohort) const;
  /// The age of a class at the start of the period.
  [[nodiscard]] double age_of(const Orbit& orbit, int population, int year, int line) const;

  /// The orbit one period later, without tangents.
  Orbit image(const Orbit& orbit);
  /// The same with the orbit's tangents, and those of a parameter that the frame has seeded.
  Orbit image_with_tangents(const Orbit& orbit, const RunOptions& options);
  /// The same orbit, starting so many shortest periods later.
  Orbit shifted(const Orbit& orbit, int intervals);

 private:
  Orbit advanced(const Orbit& orbit, RunOptions options, int intervals);
  void add_cohorts(Census& census, const Orbit& orbit, int population);

  Evaluator evaluator_;
  Timetable timetable_;
  int max_attempts_ = RunOptions{}.max_attempts;
};

/// Two classes of one line as one, with their mean states.
YearClass merged(const YearClass& young, const YearClass& old);

}  // namespace pspm::shooting
