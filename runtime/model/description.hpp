#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "runtime/model/label.hpp"

/// What a solver knows of a model: its names, and the slots of a `Frame` through which compiled
/// code takes inputs ("in") and gives results (marked with the `Task` that writes them).
namespace pspm {

/// The slot of one number.
struct Scalar {
  int slot = -1;
};

/// The slot of one number for each point of a population.
struct Column {
  int population = -1;
  int slot = -1;
};

/// The pieces of compiled code. Each reads only inputs, so they run in any order.
enum class Task : std::uint8_t {
  constants,    ///< Whatever follows from the parameters. `Frame::set` runs it.
  initial,      ///< The `initial` lines.
  rates,        ///< Rates, births, birth states, conditions, and the distances to jumps.
  events,       ///< What every pulse and every `when` would do now, and birth states.
  outputs,      ///< The state columns.
  definitions,  ///< Every named quantity.
  life,         ///< `rates` and the `when`s with each `Feedback` cut open and kinks held.
};
inline constexpr int task_count = 7;

/// As the input for a side: take the side that the distance gives.
inline constexpr double natural = std::numeric_limits<double>::quiet_NaN();

/// A place where a formula changes: a comparison, a `floor`, or a kink such as `max` or the
/// row of a table. At a kink the value is continuous, and only the slope jumps.
struct Switch {
  enum class Kind : std::uint8_t {
    above,     ///< The side is 1 where distance > 0, else 0.
    at_least,  ///< The side is 1 where distance >= 0, else 0.
    floor,     ///< The side is floor(distance).
  };
  Kind kind = Kind::above;
  Place place;
  /// Whether a rate, a stage or a `when` depends on it, and not only pulses or outputs.
  bool in_rates = true;
  /// It means nothing to an individual in a later stage than this.
  int last_stage = std::numeric_limits<int>::max();

  [[nodiscard]] double side_at(double distance) const;
  /// The distance at which the side `held` is left on the way to `distance`.
  [[nodiscard]] double level(double held, double distance) const;
};

/// A switch that is the same for everybody. Rows of tables are among them, and so are kinks in
/// `t` alone or in a state whose rate is a number.
struct SharedJump : Switch {
  Scalar side;      ///< in: the side to hold, or `natural`
  Scalar distance;  ///< rates, life
  /// The solution may stay on it. A side between 0 and 1 then mixes both; see `Mixture`.
  bool can_slide = false;
  /// The jump that can slide and compares the same two numbers, if this is another.
  std::optional<int> follows{};
  bool opposes = false;  ///< It compares them the other way round.
};

struct IndividualJump : Switch {
  Column side;      ///< in: the side to hold, or `natural`
  Column distance;  ///< rates, life
};

/// A number that `--set` can replace.
struct Settable {
  Label label;
  Scalar given;                   ///< in: NaN to follow the formula
  Scalar value;                   ///< constants
  std::optional<double> literal;  ///< The model's own value, unless it is derived.
  /// The range of a `for`, or an index, reads it: another value makes another model.
  bool shapes_model = false;
};

struct EnvironmentState {
  Settable initial;  ///< Its label names the state.
  Scalar value;      ///< in
  Scalar rate;       ///< rates, life: 0 if it has none
  bool has_rate = false;
  /// Neither its rate nor any pulse can move it away from zero.
  bool stays_zero = false;
  Scalar relative_rate;  ///< life, if `stays_zero`: rate / value, also at zero
};

struct IndividualState {
  Label label;
  Column value;  ///< in
  Column rate;   ///< rates, life: 0 if it has none
  Column
      extent;  ///< in, if `needs_extents`: its change from one edge of a point's cell to the other
  bool has_rate = false;
  /// Nothing reads it of an individual in a later stage than this; -1 if nothing ever does.
  int last_stage_read = std::numeric_limits<int>::max();
};

/// One state at birth. Without `newborn` blocks a population has one.
struct Newborn {
  std::string name;
  std::vector<Scalar> states;  ///< rates, events, life, initial
  Scalar birth_rate;           ///< rates: the sum of fecundity * share
  Column fecundity;            ///< rates, life: fecundity * share
  /// events, life, if the population has a `trait`: `states` for a mutant with the point's trait.
  std::vector<Column> mutant_states;
  /// rates, life: those who come without parents in a unit of time. `birth_rate` includes them.
  std::optional<Scalar> inflow{};
  /// It is the state of an `inflow ... at`, which nobody bears and `POP.births` leaves out.
  bool is_immigrant = false;
  /// It is one of the nodes that stand for a whole range of states; see `BirthNodes`.
  bool is_node = false;
};

/// A value at birth that follows the parent's. Offspring are shared among nodes in it, with weights
/// of either sign.
struct Inherited {
  /// What one parent gives some of its offspring, and to which share of them.
  struct Sample {
    int value = 0;  ///< Both are numbers of definitions.
    int share = 0;
  };
  Label label;
  int state = 0;  ///< The first that is given this value.
  std::vector<Sample> samples;
  /// It reads only what never changes in a life, so no new values arise.
  bool is_discrete = false;
};

/// A `newborn` block that reads the parent and has no spread, for those who need no nodes.
struct Heir {
  int first_kind = 0;  ///< Its nodes among the `newborns`.
  int kinds = 0;
  Column share;                ///< events: its part of all that those nodes get
  std::vector<Column> states;  ///< events
};

/// What a pulse or a `when` does to one individual. Written by events, and for a `when` by life.
struct Effect {
  std::vector<Column> offspring;  ///< For each `Newborn`, with its share.
  Column survival;
  std::vector<std::optional<Column>> states;  ///< The new value of each state that it assigns.
  bool has_offspring = false;
};

struct When {
  Place place;
  Column condition;  ///< rates, life: 1 or 0, by the sides held
  Effect effect;
};

struct Schedule {
  Place place;
  Scalar interval;  ///< constants
  Scalar first;     ///< constants
};

struct PopulationPulse {
  Schedule schedule;
  Effect effect;  ///< With an inflow, it `has_offspring`.
  /// events: those who come without parents, for each `Newborn`. Empty without an `inflow`.
  std::vector<Scalar> inflows{};
  /// It has `offspring`, or an inflow that `POP.births` counts.
  bool has_births = false;
};

struct EnvironmentPulse {
  Schedule schedule;
  std::vector<std::optional<Scalar>> states;  ///< events: the new value of each that it assigns
};

struct EnvironmentWhen {
  Place place;
  Scalar condition;                           ///< rates, life: 1 or 0, by the sides held
  std::vector<std::optional<Scalar>> states;  ///< events: the new value of each that it assigns
  bool reads_time = false;                    ///< Its condition does.
};

/// One `initial` line. To read it, give the population one point, or with `over` one for each
/// value of that state.
struct Initial {
  Place place;
  std::optional<int> over;
  Scalar from, to;             ///< initial, with `over`
  Column density;              ///< initial
  std::vector<Column> states;  ///< initial
};

/// A population is a set of weighted points; a point weighs exp(log_density) * factor.
struct Population {
  Label label;
  Column log_density;  ///< in
  Column factor;       ///< in. `max` and `min` outputs skip points whose factor is 0.
  Column stage;        ///< in: 0, 1, ...
  /// State 0 is `age`, whose rate is 1.
  std::vector<IndividualState> states;
  std::vector<Label> stages;  ///< Empty if the model names none.
  Column passes;              ///< rates, life: 1 if the `until` of the point's stage holds
  Column mortality;           ///< rates, life
  Column fecundity;           ///< rates, life
  bool has_fecundity = false;
  /// in: what `POP.births` reads. Task life always takes it; the others only without `fecundity`.
  Scalar births;
  std::vector<Newborn> newborns;
  std::vector<Inherited> inherited;
  std::vector<Heir> heirs;
  std::optional<Place> inflow;  ///< Its first `inflow`, continuous or at a pulse.
  /// An inflow reads the environment's states or a sum.
  bool inflow_responds = false;
  std::vector<PopulationPulse> pulses;
  std::vector<When> whens;
  std::vector<Initial> initials;
  std::optional<Scalar> cutoff;  ///< constants
  std::vector<IndividualJump> jumps;
  std::vector<IndividualJump> kinks;  ///< Only task life holds their sides and gives distances.
  /// Whether an interaction sums over it, or differs between its individuals.
  bool interacts = false;
  /// An interaction over it has a jump inside, which is blended over each point's cell.
  bool needs_extents = false;
  Column offset;  ///< in, if `needs_extents`: where in its cell a point lies, from 0 to 1
  /// The state that holds the evolving parameter, if compiled for `evolve`.
  std::optional<int> trait;

  /// Whether a kind's births, and so a cohort's density, may be below zero.
  [[nodiscard]] bool is_signed() const { return !inherited.empty(); }
};

/// A sum that is one number and that rates read. Task life does not add it up.
struct Feedback {
  Place place;
  Scalar value;    ///< in, for life
  Column summand;  ///< life: not yet weighted
  /// A rate divides by something that is zero with it, as a mean does.
  bool is_divisor = false;
  /// A rate compares it with zero, as the guard `if POP.total > 0` does.
  bool is_guard = false;
};

/// A named quantity. `Description::definitions` has each after those that it reads.
struct Definition {
  enum class Kind : std::uint8_t { quantity, rate, mortality, fecundity, birth, event, output };
  Label label;
  Kind kind = Kind::quantity;
  int population = -1;     ///< The block that it stands in, or -1.
  Scalar scalar;           ///< definitions, outside a population
  Column column;           ///< definitions, in a population
  std::vector<int> reads;  ///< The definitions that it reads, directly or not.
};

/// One use of a data table, for the message when the argument lies outside.
struct Lookup {
  int data = 0;
  Place place;
  Scalar scalar;  ///< definitions: the argument, if `column.population` is -1
  Column column;
};

/// One of the state columns: the environment, each population's total, births and stages, outputs.
struct Output {
  Label label;
  Scalar value;  ///< outputs
  /// NaN stands for a mean, largest or smallest over nobody.
  bool may_be_empty = false;
  /// It reads `max` or `min` over a population.
  bool is_extreme = false;
  /// The population whose `POP.births` it is, or -1.
  int births_of = -1;
};

/// How one sum that differs between individuals is evaluated.
struct Interaction {
  Place place;
  int population = 0;  ///< whose it is
  int over = 0;
  bool separable = false;
  std::string reason;
  /// It is not separable, but smooth: it is interpolated wherever that is quicker than all pairs.
  bool interpolated = false;
};

struct Formulas;

struct Description {
  Label label;
  std::vector<Settable> parameters;
  Scalar time;  ///< in
  /// in: 1 for whole tangents, 0 to hold fixed the others that an interaction sums over.
  Scalar coupling;
  std::vector<EnvironmentState> environment;
  std::vector<EnvironmentPulse> pulses;
  std::vector<EnvironmentWhen> whens;
  std::vector<Population> populations;
  std::vector<SharedJump> jumps;
  std::vector<SharedJump> kinks;  ///< Only task life holds their sides and gives distances.
  std::vector<Feedback> feedbacks;
  std::vector<Interaction> interactions;
  std::vector<Definition> definitions;
  std::vector<Lookup> lookups;
  std::vector<Output> columns;
  std::vector<DataColumn> data;
  /// Where a rate, birth state or event first reads `t`.
  std::optional<Place> reads_time;
  std::optional<Scalar> period;  ///< constants: after which whatever reads `t` is said to repeat
  /// For `Bounds`.
  std::shared_ptr<const Formulas> formulas;

  int scalar_count = 0;
  std::vector<int> column_counts;  ///< For each population.

  [[nodiscard]] bool has_pulses() const;
  /// Whether its steady states are those that repeat: it has pulses, or reads `t`.
  [[nodiscard]] bool is_periodic() const { return has_pulses() || reads_time; }
  [[nodiscard]] std::optional<int> find_parameter(const std::string& name) const;
  [[nodiscard]] std::optional<int> find_column(const std::string& name) const;
};

/// The numbers that the user has set. NaN, or a missing entry, leaves the model's own.
struct Settings {
  std::vector<double> parameters;
  std::vector<double> initial_environment;
  /// The relative error that the interpolation of a smooth kernel may have.
  double kernel_error = 1e-12;

  void set_parameter(int index, double value);
  void set_initial(int index, double value);
};

}  // namespace pspm
