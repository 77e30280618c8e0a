#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "runtime/steady/shooting/orbit_map.hpp"

namespace pspm::shooting {

/// Individuals without weight, followed period by period through the world that an orbit makes.
class Tracers {
 public:
  /// Sees the tracers, which are the last cohorts of their population, with the log survival and
  /// the offspring of this period alone.
  using Observer = std::function<void(const Census&)>;

  /// One newborn of each of these lines; a mutant if `trait` is given. With a tangent of 1 in the
  /// trait, all results have their derivatives by it.
  Tracers(const Orbit& orbit, int population, std::vector<int> lines,
          std::optional<Dual> trait = {});

  /// Starts from these classes, and not from birth.
  void start_from(std::vector<YearClass> classes);
  /// Throws `ComputationError` if the model cannot be run.
  void advance(const Observer& observer = {});

  /// Each tracer at the end of the last period, and at its start.
  [[nodiscard]] const std::vector<YearClass>& classes() const { return classes_; }
  [[nodiscard]] const std::vector<YearClass>& previous() const { return previous_; }
  /// For each tracer, its offspring of the last period by line, per newborn tracer.
  [[nodiscard]] const std::vector<Values>& offspring() const { return offspring_; }
  /// The share of a tracer that survived the last period; 0 in the first.
  [[nodiscard]] Dual survival(std::size_t tracer) const;
  /// Whether no tracer has changed by more than this in the last period, but for its number.
  [[nodiscard]] bool have_converged(double tolerance) const;
  [[nodiscard]] const Timetable& timetable() const { return map_.timetable(); }

 private:
  const Orbit* orbit_;
  int population_;
  std::vector<int> lines_;
  std::optional<Dual> trait_;
  OrbitMap map_;
  std::vector<YearClass> classes_;
  std::vector<YearClass> previous_;
  std::vector<Values> offspring_;
};

}  // namespace pspm::shooting
