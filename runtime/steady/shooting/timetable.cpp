#include "runtime/steady/shooting/timetable.hpp"

#include <algorithm>
#include <cmath>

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
    node.segment = next_pulse.segment;
    node.width = i == 0 || i == cells ? width / 2 : width;
  }
}

bool is_occasion(const Stop& stop, const Population& population, int index) {
  if (stop.is_node) return breeds_between_pulses(population);
  // Any pulse may set off a `when`.
  return breeds_at_whens(population) ||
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
      const bool breeds = is_occasion(stop, population, p);
      stop.occasions.push_back(breeds ? count++ : -1);
      if (breeds) line_stops.insert(line_stops.end(), population.newborns.size(), s);
    }
  }
}

}  // namespace

bool Timetable::matches(const Timetable& other) const {
  return std::ranges::equal(stops, other.stops, [](const Stop& a, const Stop& b) {
    return a.environment_pulses == b.environment_pulses &&
           a.population_pulses == b.population_pulses;
  });
}

Timetable make_timetable(const Frame& frame, int multiple, int cells) {
  const Description& description = frame.description();
  Timetable timetable;
  const Calendar calendar(frame);
  timetable.rhythm = calendar.rhythm();
  timetable.period = multiple * timetable.rhythm.shortest;
  for (const Pulse& pulse : calendar.pulses()) timetable.intervals.push_back(pulse.interval);
  const bool has_nodes = std::ranges::any_of(description.populations, breeds_between_pulses);
  const std::vector<Stop> pulses =
      pulse_stops(calendar, timetable.rhythm, description.populations.size());
  int segment = 0;
  for (int round = 0; round < multiple; ++round) {
    for (Stop stop : pulses) {
      stop.time += round * timetable.rhythm.shortest;
      stop.segment = segment++;
      if (has_nodes) add_nodes(timetable.stops, stop, cells);
      timetable.stops.push_back(std::move(stop));
    }
  }
  timetable.period = timetable.stops.back().time;
  add_lines(timetable, description);
  return timetable;
}

}  // namespace pspm::shooting
