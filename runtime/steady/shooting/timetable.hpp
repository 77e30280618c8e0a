#pragma once

#include <optional>
#include <vector>

#include "runtime/model/calendar.hpp"
#include "runtime/model/frame.hpp"
#include "runtime/model/rules.hpp"

namespace pspm::shooting {

/// The time after which a state is to repeat.
struct Periods {
  /// That of whatever reads `t`, if the model does not declare it; or that of a cycle.
  std::optional<double> forcing{};
  int multiple = 1;  ///< Of the shortest time after which pulses and forcing repeat together.
};

/// Throws `ComputationError` if pulses and forcing never repeat together, or nothing says when the
/// forcing does.
Rhythm rhythm_of(const Frame& frame, std::optional<double> forcing);

/// Where the nodes lie.
struct Lattice {
  int cells = 2;  ///< Gaps between nodes, from one pulse or edge to the next.
  /// Further times with a node on either side, as shares of the shortest period. They are meant for
  /// the edges of seasons; elsewhere they do no harm.
  std::vector<double> edges{};
};

/// An instant of the period at which pulses act, or a node at which those born in a span of time
/// are gathered. There is a node just before and just after each pulse. The last stop is the end of
/// the period, and no node.
struct Stop {
  double time = 0;  ///< Since the start of the period.
  bool is_node = false;
  double width = 0;  ///< Of a node: its weight in the trapezoidal rule.
  std::vector<int> environment_pulses;
  std::vector<std::vector<int>> population_pulses;
  /// For each population: which of its occasions of birth this is, or -1.
  std::vector<int> occasions;

  [[nodiscard]] bool has_pulses() const;
};

/// One period, from just after a pulse to just after a pulse.
///
/// A *line* of a population is all who are born on one occasion of the period with one state at
/// birth, in whichever period: line = occasion * newborns + newborn.
struct Timetable {
  Rhythm rhythm;
  double period = 0;
  std::vector<double> intervals;  ///< Of every schedule.
  std::vector<Stop> stops;
  std::vector<std::vector<int>> line_stops;  ///< For each line of each population.

  [[nodiscard]] bool has_nodes() const { return stops[0].is_node; }
  [[nodiscard]] int lines(int population) const {
    return static_cast<int>(line_stops[population].size());
  }
  [[nodiscard]] const Stop& birth(int population, int line) const {
    return stops[line_stops[population][line]];
  }
  /// Whether the line is that of a node, and the next stop is one too.
  [[nodiscard]] bool has_gap(int population, int line) const {
    return birth(population, line).is_node && stops[line_stops[population][line] + 1].is_node;
  }
  /// Whether the same pulses come in the same order.
  [[nodiscard]] bool matches(const Timetable& other) const;
};

Timetable make_timetable(const Frame& frame, const Periods& periods, const Lattice& lattice);

}  // namespace pspm::shooting
