#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <vector>

#include "runtime/model/description.hpp"
#include "runtime/steady/shooting/chain.hpp"

namespace pspm::shooting {

/// A column of values and, in a run with tangents, a second one that holds those.
using Numbers = Eigen::ArrayXXd;

inline Dual dual(const Numbers& numbers, Eigen::Index i) {
  return {numbers(i, 0), numbers.cols() > 1 ? numbers(i, 1) : 0};
}

inline void put(Numbers& numbers, Eigen::Index i, Dual number) {
  numbers(i, 0) = number.value;
  if (numbers.cols() > 1) numbers(i, 1) = number.tangent;
}

inline void add(Numbers& numbers, Eigen::Index i, Dual number) {
  put(numbers, i, dual(numbers, i) + number);
}

/// Those of one line who were born in one period. Their density is
/// `PopulationCensus::scale * amount * exp(log_survival)`.
struct BirthCohort {
  enum class Life : std::uint8_t {
    unborn,
    waiting,  ///< Its node is the next one: it gathers births, and does not yet age or grow.
    alive,
    dead,
  };

  /// Its numbers, stage and sides count only while it has no row.
  YearClass record;
  Life life = Life::unborn;
  int row = -1;
  int line = 0;
  int older = -1;  ///< The nodes on either side, between the same two pulses.
  int younger = -1;
  bool is_node = false;
  double remoteness = 1;
  Values traits{};     ///< Of a tracer that is a mutant, until it is born.
  Values offspring{};  ///< Of a tracer in this period, by their line, if wanted.

  [[nodiscard]] bool is_there() const { return life == Life::waiting || life == Life::alive; }
  /// The integral of a node's hat, in gaps.
  [[nodiscard]] double width() const { return older >= 0 && younger >= 0 ? 1 : 0.5; }
};

/// One population during a period. Each cohort that is there has a row.
struct PopulationCensus {
  /// The numbers of a row. `born` is its offspring in this period, for each of `amount`.
  enum Field : std::uint8_t { amount, log_survival, born, states };
  /// What is fixed during a step. The sides are followed by whether each `when` holds.
  enum Mark : std::uint8_t { stage, is_node, remoteness, first_log_survival, sides };

  Dual scale;
  Dual fertility{1};  ///< The share of all offspring that is kept.
  Dual births;        ///< What `POP.births` reads, in units of `scale`.
  /// If set, `scale` is at all times such that the total density is this.
  std::optional<double> total;
  std::optional<double> cutoff;
  double inflow = 0;  ///< The most that has come at a pulse, or would in a period at its rate.

  /// The residents come first, and of those the ones to be born in this period, by line. The rest
  /// are *tracers*: they live among the others without weight, and their offspring are only
  /// counted.
  std::vector<BirthCohort> cohorts;
  int residents = 0;
  std::vector<int> cuts;  ///< The cohorts whose gap is cut.
  int gathering = -1;     ///< While births flow: the first line of the node that was passed last.

  /// For a reading: the share of the open gap that has passed. The waiting node then counts as the
  /// newborn that it is, and not as a node of its own time, so sums do not ripple from node to
  /// node.
  double open_share = 1;

  std::vector<int> rows;     ///< The cohort of each, in the order of their coming.
  std::vector<int> waiting;  ///< The cohorts that wait, if any do.
  Eigen::ArrayXXd marks;
  Eigen::Index at = 0;  ///< Where its numbers begin in `Census::values`.
  int fields = 0;

  std::vector<int> entering;  ///< Since the census was last laid out.
  bool has_dead = false;

  [[nodiscard]] Eigen::Index size() const { return std::ssize(rows); }
  [[nodiscard]] int tracers() const { return static_cast<int>(cohorts.size()) - residents; }
  [[nodiscard]] Eigen::Index index(int field, Eigen::Index row = 0) const {
    return at + (field * size()) + row;
  }
  /// One field of all rows.
  template <class AnyNumbers>
  [[nodiscard]] auto field(AnyNumbers& numbers, int field) const {
    return numbers.middleRows(index(field), size());
  }
  [[nodiscard]] Dual amount_of(int cohort, const Numbers& values) const {
    const BirthCohort& own = cohorts[cohort];
    return own.row < 0 ? own.record.amount : dual(values, index(amount, own.row));
  }

  /// Adds a cohort that is dead, or will get a row, or without `states` is not yet born.
  int add(int line, YearClass record = {});
  void enter(int cohort, BirthCohort::Life life);
  void kill(int cohort);
  /// Keeps `cuts` in step after a cohort's gap has changed.
  void note_gap(int cohort);
};

/// Asks for the first harmonic of a state of the environment. The two tallies then gather its parts
/// along the cosine and the sine.
struct Harmonic {
  int variable = 0;
  double phase = 0;
  double level = 0;  ///< Near its values. It is taken off, lest its rounding hide a small swing.
};

/// All that changes during a period.
struct Census {
  Census(const Description& description, bool with_tangents);

  /// The states of the environment; the tallies; and for each population one field after another.
  Numbers values;
  /// Tracers have two for each state at birth: offspring that go to the last node, and to the next.
  Eigen::Index tallies = 0;
  Eigen::Index variables = 0;
  std::vector<PopulationCensus> populations;
  std::vector<double> sides;       ///< Held, for each shared jump.
  std::vector<double> conditions;  ///< Of the environment's `when`s; 1 at first, when none turns.
  bool holds_environment = false;
  /// A variable that stays zero, and what is taken from its logarithm over the period.
  std::optional<int> under_homotopy;
  Dual homotopy;

  bool is_cycle = false;
  /// The tangent of the logarithm of a cycle's period. Tangents are then at fixed shares of it.
  double stretch = 0;
  std::optional<Harmonic> harmonic;
  /// For each variable that has any: its restarts, which give way to the values that arrive there.
  std::vector<Values> restarts;

  /// Gives rows to those who have come, and takes them from the dead. It moves the numbers.
  void lay_out();
  /// A cohort as it is now.
  [[nodiscard]] YearClass year_class(int population, int cohort) const;
};

}  // namespace pspm::shooting
