#pragma once

#include <span>
#include <string>
#include <vector>

#include "runtime/steady/shooting/split_cohorts.hpp"

namespace pspm::shooting {

/// A switch whose distance lies beyond the side that is held.
struct Crossing {
  static constexpr int cutoff = -1;

  int population = -1;  ///< -1 for a shared jump.
  int point = 0;
  int cohort = 0;
  int jump = 0;  ///< Or `cutoff`.
  double level = 0;
  double side = 0;  ///< The one to take.
};

/// What happens to a census: its rates, and what jumps, `when`s, pulses and births do to it.
/// Tangents are those at a fixed time, so an event whose time moves adds to them.
class Dynamics {
 public:
  Dynamics(Evaluator& evaluator, const Timetable& timetable, Census& census);

  [[nodiscard]] Census& census() { return *census_; }
  [[nodiscard]] const Description& description() const { return evaluator_->description(); }
  [[nodiscard]] double period() const { return timetable_->period; }
  [[nodiscard]] bool has_tangents() const { return evaluator_->has_tangents(); }

  /// Whether anything changes between pulses.
  [[nodiscard]] bool flows() const;
  void rates(double time, const Values& values, Values& rates);
  /// Makes ages exact that are whole numbers of intervals, so that `age >= 2` holds at age 2.
  void round_ages(Values& values) const;

  /// These two read the results of the last `rates`, which must have had the same `values`.
  [[nodiscard]] std::vector<Crossing> crossings(const Values& values);
  [[nodiscard]] Dual distance(const Crossing& crossing, const Values& values);

  /// Takes the other side of switches that the flow has just carried the census across.
  void cross(std::vector<Crossing> crossings, double time);
  /// Carries out a stop.
  void arrive(int stop);
  /// Splits the nodes that a threshold divides, so that the census can be read at this instant.
  std::vector<SplitCohort> split_nodes(double time);
  /// Takes the sides, stages and `when`s that the values call for. `later` wait their turn.
  void apply_events(Dual time, std::span<const Crossing> later = {});

  /// Throws `ComputationError` with what has gone wrong at the census, or else with `symptom`.
  [[noreturn]] void fail(double time, const std::string& symptom);

 private:
  [[noreturn]] void throw_explained(double time, const std::string& symptom, Task task);
  void run(Task task, Dual time);
  void add_cohort_rates(int population, Values& rates);
  void add_births(int population, double time, const Values& values, Values& rates);
  [[nodiscard]] Dual late_share(Dual time) const;

  void take(const Crossing& crossing);
  [[nodiscard]] double delay_of(const Crossing& crossing, double time, const Values& rates);
  bool take_sides(std::span<const Crossing> later);
  bool pass_stages();
  bool fire_whens(Dual time);
  void count_offspring(int population, std::size_t point, const Effect& effect, Dual time);
  void give(int population, BirthCohort& parent, int line, Dual offspring);
  void apply(int population, std::size_t point, const Effect& effect);

  void pulse(const Stop& stop);
  void reach_node(const Stop& stop);
  void collect_tallies(int population);
  void begin_life(int population, int occasion, BirthCohort::Life life);
  void set_mutant_births(int stop);

  Evaluator* evaluator_;
  const Timetable* timetable_;
  Census* census_;
  int last_stop_ = 0;
};

}  // namespace pspm::shooting
