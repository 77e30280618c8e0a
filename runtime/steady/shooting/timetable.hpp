#pragma once

#include <vector>

#include "runtime/model/calendar.hpp"
#include "runtime/model/frame.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/steady/shooting/solver.hpp"

namespace pspm::shooting {

/// An instant of the period at which pulses act, or a node at which those born in a span of time
/// are gathered. There is a node just before and just after each pulse.
struct Stop {
  double time = 0;  ///< Since the start of the period.
  bool is_node = false;
  int segment = 0;   ///< How many instants with pulses come before it.
  double width = 0;  ///< Of a node: its weight in the trapezoidal rule.
  std::vector<int> environment_pulses;
  std::vector<std::vector<int>> population_pulses;
  /// For each population: which of its occasions of birth this is, or -1.
  std::vector<int> occasions;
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

  [[nodiscard]] int lines(int population) const {
    return static_cast<int>(line_stops[population].size());
  }
  [[nodiscard]] const Stop& birth(int population, int line) const {
    return stops[line_stops[population][line]];
  }
  /// Whether the same pulses come in the same order.
  [[nodiscard]] bool matches(const Timetable& other) const;
};

/// For `multiple` times the shortest period, with `cells` spans between one pulse and the next.
Timetable make_timetable(const Frame& frame, int multiple, int cells);

}  // namespace pspm::shooting
