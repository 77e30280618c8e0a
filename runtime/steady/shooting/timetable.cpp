#include "runtime/steady/shooting/timetable.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"

namespace pspm::shooting {
namespace {

/// The instants with pulses in the shortest period, in order.
std::vector<Stop> pulse_stops(const Calendar& calendar, const Rhythm& rhythm,
                              std::size_t populations) {
  std::vector<Stop> stops;
  for (const Pulse& pulse : calendar.pulses()) {
    const double done = calendar.count(pulse, rhythm.start, true);
    for (int i = 0; i < std::lround(rhythm.shortest / pulse.interval); ++i) {
      const double time = pulse.time(done + i);
      const auto coincides = [&](const Stop& stop) {
        return calendar.is_same_instant(rhythm.start + stop.time, time);
      };
      auto stop = std::ranges::partition_point(stops, [&](const Stop& each) {
        return rhythm.start + each.time < time && !coincides(each);
      });
      if (stop == stops.end() || !coincides(*stop)) {
        stop = stops.emplace(stop);
        stop->time = time - rhythm.start;
        stop->population_pulses.resize(populations);
      }
      (pulse.population < 0 ? stop->environment_pulses : stop->population_pulses[pulse.population])
          .push_back(pulse.index);
    }
  }
  if (stops.empty()) stops.emplace_back().population_pulses.resize(populations);
  stops.back().time = rhythm.shortest;
  return stops;
}

void add_nodes(std::vector<Stop>& stops, const Stop& next_pulse, int cells) {
  const double from = stops.empty() ? 0 : stops.back().time;
  const double width = (next_pulse.time - from) / cells;
  for (int i = 0; i <= cells; ++i) {
    Stop& node = stops.emplace_back();
    node.time = i == cells ? next_pulse.time : from + (i * width);
    node.is_node = true;
    node.width = i == 0 || i == cells ? width / 2 : width;
  }
}

bool is_occasion(const Stop& stop, const Population& population, int index) {
  if (stop.is_node) return breeds_between_pulses(population);
  // Any pulse may set off a `when`.
  return (breeds_at_whens(population) && stop.has_pulses()) ||
         std::ranges::any_of(stop.population_pulses[index], [&](int pulse) {
           return population.pulses[pulse].effect.has_offspring;
         });
}

void add_lines(Timetable& timetable, const Description& description) {
  for (int p = 0; p < std::ssize(description.populations); ++p) {
    const Population& population = description.populations[p];
    auto& line_stops = timetable.line_stops.emplace_back();
    int count = 0;
    for (int s = 0; s < std::ssize(timetable.stops); ++s) {
      Stop& stop = timetable.stops[s];
      // One that never breeds still has a life, which starts with the period.
      const bool is_last_chance = count == 0 && s + 1 == std::ssize(timetable.stops);
      const bool breeds = is_last_chance || is_occasion(stop, population, p);
      stop.occasions.push_back(breeds ? count++ : -1);
      if (breeds) line_stops.insert(line_stops.end(), population.newborns.size(), s);
    }
  }
}

}  // namespace

Rhythm rhythm_of(const Frame& frame, std::optional<double> forcing) {
  constexpr double slack = 1e-6;  // A period is typed with few digits.
  constexpr int most_repeats = 1000;
  const Description& model = frame.description();
  if (!model.is_periodic()) {
    if (!(forcing > 0)) throw ComputationError("the period of a cycle must be above 0");
    return {.start = 0, .shortest = *forcing};
  }
  if (!model.reads_time) return Calendar(frame).rhythm();
  const std::string place = model.reads_time->text();
  const double period = model.period ? frame[*model.period] : forcing.value_or(NAN);
  if (!model.period && !forcing) {
    throw ComputationError(fmt::format(
        "{}: this depends on the time 't', so the model has no equilibrium; if it repeats, give "
        "its period by --period T or by a line 'period = T', and else use 'pspm simulate'",
        place));
  }
  if (!(period > 0) || std::isinf(period)) {
    throw ComputationError(fmt::format("the model's period must be above 0, not {}", period));
  }
  if (!model.has_pulses()) return {.start = 0, .shortest = period};
  const Rhythm pulses = Calendar(frame).rhythm();
  for (int times = 1; times <= (model.period ? most_repeats : 1); ++times) {
    const double ratio = times * period / pulses.shortest;
    if (ratio > 0.5 && ratio < most_repeats && std::abs(ratio - std::round(ratio)) <= slack) {
      return {.start = pulses.start, .shortest = std::round(ratio) * pulses.shortest};
    }
  }
  throw ComputationError(
      fmt::format("{}: the pulses repeat after {}, and so do not repeat with the period {}",
                  Calendar(frame).pulses()[0].schedule->place.text(), pulses.shortest, period));
}

bool Stop::has_pulses() const {
  return !environment_pulses.empty() ||
         !std::ranges::all_of(population_pulses, [](const auto& own) { return own.empty(); });
}

bool Timetable::matches(const Timetable& other) const {
  return std::ranges::equal(stops, other.stops, [](const Stop& a, const Stop& b) {
    return a.environment_pulses == b.environment_pulses &&
           a.population_pulses == b.population_pulses;
  });
}

Timetable make_timetable(const Frame& frame, const Periods& periods, const Lattice& lattice) {
  const Description& description = frame.description();
  Timetable timetable;
  const Calendar calendar(frame);
  timetable.rhythm = rhythm_of(frame, periods.forcing);
  for (const Pulse& pulse : calendar.pulses()) timetable.intervals.push_back(pulse.interval);
  const bool has_nodes = std::ranges::any_of(description.populations, breeds_between_pulses);
  std::vector<Stop> pulses =
      pulse_stops(calendar, timetable.rhythm, description.populations.size());
  for (const double edge : lattice.edges) {
    const double time = edge * timetable.rhythm.shortest;
    const auto stop = pulses.emplace(std::ranges::lower_bound(pulses, time, {}, &Stop::time));
    stop->time = time;
    stop->population_pulses.resize(description.populations.size());
  }
  for (int round = 0; round < periods.multiple; ++round) {
    for (Stop stop : pulses) {
      stop.time += round * timetable.rhythm.shortest;
      if (has_nodes) add_nodes(timetable.stops, stop, lattice.cells);
      timetable.stops.push_back(std::move(stop));
    }
  }
  timetable.period = timetable.stops.back().time;
  add_lines(timetable, description);
  return timetable;
}

}  // namespace pspm::shooting
