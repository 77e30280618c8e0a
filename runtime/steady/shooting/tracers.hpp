#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "runtime/steady/shooting/orbit_map.hpp"

namespace pspm::shooting {

/// Individuals without weight, followed period by period through the world that an orbit makes.
class Tracers {
 public:
  /// Sees the tracers, which are the last cohorts of their population, with the offspring of this
  /// period alone; and the time since the start of the period.
  using Observer = std::function<void(const Census&, double)>;

  /// One newborn of each of these lines; a mutant if `traits` are given. With a tangent of 1 in one
  /// trait, all results have their derivatives by it. If the lines are all that there are, each
  /// stands for all who are born near it, as a resident does.
  Tracers(const Orbit& orbit, int population, std::vector<int> lines, Values traits = {});

  /// Starts from these classes, and not from birth.
  void start_from(std::vector<YearClass> classes);
  /// From now on an illegal rate or effect throws `ComputationError`.
  void check_values() { checks_values_ = true; }
  /// Throws `ComputationError` if the model cannot be run.
  void advance(const Observer& observer = {});

  /// Each tracer at the end of the last period.
  [[nodiscard]] const std::vector<YearClass>& classes() const { return classes_; }
  /// For each tracer, its offspring of the last period by line, per newborn tracer.
  [[nodiscard]] const std::vector<Values>& offspring() const { return offspring_; }
  /// The share of a tracer that survived the last period; 0 in the first.
  [[nodiscard]] Dual survival(std::size_t tracer) const;
  /// Whether no tracer has changed by more than this in the last period, but for its number.
  [[nodiscard]] bool have_converged(double tolerance) const;
  [[nodiscard]] const Timetable& timetable() const { return map_.timetable(); }

 private:
  void add_to(Census& census) const;

  const Orbit* orbit_;
  int population_;
  std::vector<int> lines_;
  Values traits_;
  OrbitMap map_;
  bool checks_values_ = false;
  std::vector<YearClass> classes_;
  std::vector<YearClass> previous_;
  std::vector<Values> offspring_;
};

/// 0, 1, ... for all lines of a population.
std::vector<int> all_lines(const Orbit& orbit, int population);

}  // namespace pspm::shooting
