#pragma once

#include <span>
#include <string>
#include <vector>

#include "runtime/steady/shooting/evaluator.hpp"
#include "runtime/steady/shooting/timetable.hpp"

namespace pspm::shooting {

/// A switch whose distance lies beyond the side that is held.
struct Crossing {
  static constexpr int cutoff = -1;

  int population = -1;  ///< -1 for a shared jump.
  int cohort = 0;
  int jump = 0;  ///< Or `cutoff`.
  double level = 0;
  double side = 0;  ///< The one to take.
};

/// What happens to a census: its rates, and what jumps, `when`s, pulses and births do to it.
/// Tangents are those at a fixed time, so an event whose time moves adds to them.
///
/// A method that changes the census leaves the evaluator with the rates of the changed one.
class Dynamics {
 public:
  Dynamics(Evaluator& evaluator, const Timetable& timetable, Census& census);

  [[nodiscard]] Census& census() { return *census_; }
  [[nodiscard]] Evaluator& evaluator() { return *evaluator_; }
  [[nodiscard]] const Description& description() const { return evaluator_->description(); }
  [[nodiscard]] const Timetable& timetable() const { return *timetable_; }
  [[nodiscard]] double period() const { return timetable_->period; }
  [[nodiscard]] bool has_tangents() const { return evaluator_->has_tangents(); }

  /// From now on an illegal rate or effect throws `ComputationError`.
  void check_values() { checks_values_ = true; }
  /// From now on the oldest nodes are dropped once their share of all that counts is below this.
  void drop_below(double share) { negligible_ = share; }

  /// Whether anything changes between pulses.
  [[nodiscard]] bool flows() const;
  void run(Task task, Dual time);
  void rates(double time, const Numbers& values, Numbers& rates);
  /// The same from the evaluator's last run, which must have had these values.
  void read_rates(double time, const Numbers& values, Numbers& rates);
  /// Throws if values are checked, and the last run has a negative mortality or fecundity.
  void check_rates(double time);
  /// Makes ages exact that are whole numbers of intervals, so that `age >= 2` holds at age 2.
  void round_ages(Numbers& values) const;

  /// These two read the results of the last `rates`, which must have had the same `values`.
  [[nodiscard]] std::vector<Crossing> crossings(const Numbers& values);
  [[nodiscard]] Dual distance(const Crossing& crossing, const Numbers& values);

  /// Takes the other side of switches that the flow has just carried the census across. `flow`
  /// holds the rates before, and then those after.
  void cross(std::vector<Crossing> crossings, double time, Numbers& flow);
  /// Carries out a stop. The evaluator must hold the rates.
  void arrive(int stop);
  /// Takes the sides, stages and `when`s that the values call for. `later` wait their turn.
  void apply_events(Dual time, std::span<const Crossing> later = {});
  /// Takes what the nodes behind each front would bear now as the litter that it brings.
  void renew_litters(double time);
  /// For what is read at one instant: fixes a cut wherever two nodes are on different sides of a
  /// jump that has no front. Returns the older nodes, for each population.
  std::vector<std::vector<int>> cut_at_all_jumps(double time);

  /// Starts to slide on each shared jump that the census is at, if both sides lead back to it. Its
  /// side is then the mixture that keeps it there. Among nodes it does nothing, since a sum over
  /// them ripples. False if it has left the evaluator as it was.
  bool start_slides(Dual time);
  /// After a step: leaves those thresholds from which one side alone leads away.
  void end_slides();

  /// Throws `ComputationError` with what has gone wrong at the census, or else with `symptom`.
  [[noreturn]] void fail(double time, const std::string& symptom);

 private:
  /// A front that has come to be at this instant.
  struct NewFront {
    int population;
    int older;
    int leader;
  };

  [[noreturn]] void throw_explained(double time, const std::string& symptom, Task task);
  void add_cohort_rates(int population, Numbers& rates);
  void add_births(int population, double time, const Numbers& values, Numbers& rates);
  void add_tallies(int population, int newborn, double late, Numbers& rates);
  void add_harmonic(double time, const Numbers& values, Numbers& rates) const;
  [[nodiscard]] double span() const;
  /// One over a time between stops, which stretches with the period.
  [[nodiscard]] Dual per(double span) const { return {1 / span, -census_->stretch / span}; }
  [[nodiscard]] Dual late_share(Dual time) const;

  /// The rates on one side of a shared jump, and how fast they change its distance.
  struct Flow {
    Numbers rates;
    Dual distance;
    Dual speed;
  };
  Flow flow_beside(int jump, double side, Dual time, const Numbers& values);
  void mix_sides(Dual time, const Numbers& values);
  void hold(int jump, double side);
  /// Before an event changes the census.
  void release_slides();

  void take(const Crossing& crossing);
  void hold_natural_sides();
  [[nodiscard]] double delay_of(const Crossing& crossing, double time, const Numbers& rates);
  bool take_sides(Dual time, std::span<const Crossing> later, bool moves_fronts);
  bool pass_stages();
  bool fire_whens(Dual time);
  std::vector<const EnvironmentWhen*> turn_shared_conditions();

  void move_fronts(const Crossing& crossing, Dual time);
  void start_front(const Crossing& crossing, int older, int neighbour, Dual time);
  void end_fronts_before(int population, int cohort);
  void note_event(int population, int cohort, int when);
  void add_litter(Front& front, int population, int row, int when);
  void fix_cuts(int population, const Stop& stop, const std::vector<int>& passing);

  void count_offspring(int population, int row, const Effect& effect, Dual time, bool is_pulse);
  /// Newcomers, in the unit of the amounts and before any homotopy. It notes the inflow.
  Dual newcomers(int population, Dual inflow, double duration);
  void add_inflow(int population, const PopulationPulse& pulse, const Stop& stop);
  void give(int population, int parent, int line, Dual offspring);
  void apply(int population, int row, const Effect& effect, const Place& place);
  void pulse(const Stop& stop);
  bool pulse_population(int population, const Stop& stop);
  bool restart(int stop);
  void reach_node(const Stop& stop);
  void collect_tallies(int population);
  void book_advances(int population, int first_line, double sign);
  void drop_negligible(int population);
  void begin_life(int population, int occasion, BirthCohort::Life life);
  void set_mutant_births(int stop);

  Evaluator* evaluator_;
  const Timetable* timetable_;
  Census* census_;
  int last_stop_ = 0;
  bool checks_values_ = false;
  bool may_start_slides_ = true;  ///< The run has begun, or had a pulse or a shared jump.
  double negligible_ = 0;
  std::vector<NewFront> new_fronts_;
  Numbers survival_;
  Numbers offspring_;
};

inline bool is_mixture(double side) { return side > 0 && side < 1; }

/// Whether the model reads nothing that tells the population's individuals apart.
bool are_alike(const Population& population);

}  // namespace pspm::shooting
