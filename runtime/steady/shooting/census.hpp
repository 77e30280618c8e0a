#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "runtime/numerics/dual.hpp"

namespace pspm::shooting {

using Values = std::vector<Dual>;

/// Those of one line who were born in one period. Their density is
/// `PopulationCensus::scale * amount * exp(log_survival)`.
struct BirthCohort {
  enum class Life : std::uint8_t {
    unborn,
    waiting,  ///< Its node is the next one: it gathers births, and does not yet age or grow.
    alive,
    dead,
  };
  /// Where its numbers stand in `Census::values`, counted from `at`. `born` is its offspring in
  /// this period, for each of `amount`. After the states of a tracer come two tallies for each
  /// state at birth: its offspring that go to the last node, and to the next.
  enum Field : std::uint8_t { amount, log_survival, born, states };

  std::size_t at = 0;
  Life life = Life::unborn;
  int stage = 0;
  int line = 0;
  /// How much better its split cohort came through the latest pulse than the whole of it did.
  double split_bias = 1;
  /// A tracer lives among the others without weight, and its offspring are only counted.
  bool is_tracer = false;
  std::optional<Dual> trait;     ///< Of a tracer that is a mutant, until it is born.
  std::vector<double> sides;     ///< Held, for each jump.
  std::vector<bool> conditions;  ///< Of each `when`; empty until first seen.
  std::vector<Dual> offspring;   ///< Of a tracer in this period, by their line.

  [[nodiscard]] bool is_there() const { return life == Life::waiting || life == Life::alive; }
};

/// One population during a period.
struct PopulationCensus {
  Dual scale;
  Dual fertility{1};  ///< The share of all offspring that is kept.
  Dual births;        ///< At the latest pulse, in units of `scale`.
  /// If set, `scale` is at all times such that the total density is this.
  std::optional<double> total;
  std::optional<double> cutoff;
  bool has_residents = false;
  /// With residents, the first are those to be born in this period, by line.
  std::vector<BirthCohort> cohorts;
};

/// All that changes during a period.
struct Census {
  Values values;  ///< The states of the environment, then the cohorts' numbers.
  std::vector<PopulationCensus> populations;
  std::vector<double> sides;  ///< Held, for each shared jump.
  bool holds_environment = false;
  /// A variable that stays zero, and what is taken from its logarithm over the period.
  std::optional<int> under_homotopy;
  Dual homotopy;

  /// Adds an unborn cohort whose numbers are all 0.
  BirthCohort& add(int population, int line, std::size_t numbers) {
    BirthCohort& cohort = populations[population].cohorts.emplace_back();
    cohort.at = values.size();
    cohort.line = line;
    values.resize(values.size() + BirthCohort::states + numbers);
    return cohort;
  }
};

}  // namespace pspm::shooting
