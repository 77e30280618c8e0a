#include "runtime/periodic/timetable.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"

namespace pspm::periodic {
namespace {

constexpr int max_pulses = 5000;     // of one schedule in the shortest period
constexpr double same_time = 1e-10;  // of the period: far above rounding, far below any intent

struct Beat {
  const Schedule* schedule;
  int population;  // -1 for the environment
  int pulse;
};

std::vector<Beat> beats_of(const Description& description) {
  std::vector<Beat> beats;
  for (int i = 0; i < std::ssize(description.pulses); ++i) {
    beats.push_back({&description.pulses[i].schedule, -1, i});
  }
  for (int p = 0; p < std::ssize(description.populations); ++p) {
    const auto& pulses = description.populations[p].pulses;
    for (int i = 0; i < std::ssize(pulses); ++i) beats.push_back({&pulses[i].schedule, p, i});
  }
  return beats;
}

bool is_whole(double ratio) { return std::abs(ratio - std::round(ratio)) <= same_time * ratio; }

/// The instants with pulses in the shortest period, in order.
std::vector<Stop> pulse_stops(const Frame& frame, const Rhythm& rhythm) {
  const double slack = same_time * rhythm.shortest;
  std::vector<Stop> stops;
  for (const Beat& beat : beats_of(frame.description())) {
    const double interval = frame[beat.schedule->interval];
    const double lead = rhythm.start - frame[beat.schedule->first];
    const double next = (std::floor((lead + slack) / interval) + 1) * interval - lead;
    for (int i = 0; i < std::lround(rhythm.shortest / interval); ++i) {
      const double time = next + (i * interval);
      auto stop = std::ranges::lower_bound(stops, time - slack, {}, &Stop::time);
      if (stop == stops.end() || stop->time > time + slack) {
        stop = stops.emplace(stop);
        stop->time = time;
        stop->population_pulses.resize(frame.description().populations.size());
      }
      (beat.population < 0 ? stop->environment_pulses : stop->population_pulses[beat.population])
          .push_back(beat.pulse);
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

bool has_offspring_at_whens(const Population& population) {
  return std::ranges::any_of(population.whens,
                             [](const When& when) { return when.effect.has_offspring; });
}

bool is_occasion(const Stop& stop, const Population& population, int index) {
  if (stop.is_node) return breeds_between_pulses(population);
  // Any pulse may set off a `when`.
  return has_offspring_at_whens(population) ||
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

bool breeds_between_pulses(const Population& population) {
  return population.has_fecundity || has_offspring_at_whens(population);
}

Rhythm find_rhythm(const Frame& frame) {
  const std::vector<Beat> beats = beats_of(frame.description());
  if (beats.empty()) throw ComputationError("the model has no pulses, and so no period");
  Rhythm rhythm{.start = -HUGE_VAL, .shortest = 0};
  for (const Beat& beat : beats) {
    const double interval = frame[beat.schedule->interval];
    if (!(interval > 0) || !std::isfinite(interval + frame[beat.schedule->first])) {
      throw ComputationError(fmt::format("{}: a pulse needs an interval above 0 and a finite start",
                                         beat.schedule->place.text()));
    }
    rhythm.start = std::max(rhythm.start, frame[beat.schedule->first]);
    if (rhythm.shortest == 0) rhythm.shortest = interval;
    int times = 1;
    while (times <= max_pulses && !is_whole(times * rhythm.shortest / interval)) ++times;
    if (times > max_pulses || times * rhythm.shortest / interval > max_pulses) {
      throw ComputationError(fmt::format(
          "{}: pulses every {} and every {} do not repeat together within {} pulses, so no state "
          "repeats; simulate the model instead",
          beat.schedule->place.text(), interval, rhythm.shortest, max_pulses));
    }
    rhythm.shortest *= times;
  }
  return rhythm;
}

Timetable make_timetable(const Frame& frame, int multiple, int cells) {
  const Description& description = frame.description();
  Timetable timetable;
  timetable.rhythm = find_rhythm(frame);
  timetable.period = multiple * timetable.rhythm.shortest;
  for (const Beat& beat : beats_of(description)) {
    timetable.intervals.push_back(frame[beat.schedule->interval]);
  }
  const bool has_nodes = std::ranges::any_of(description.populations, breeds_between_pulses);
  const std::vector<Stop> pulses = pulse_stops(frame, timetable.rhythm);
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

}  // namespace pspm::periodic
