#include "runtime/steady/shooting/forcing.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "runtime/model/errors.hpp"

namespace pspm::shooting {
namespace {

/// Ages rise by a factor of 4 from point to point, and the other states with them.
constexpr int ages = 8;

void add_individuals(Frame& frame, double period) {
  const Description& model = frame.description();
  for (const EnvironmentState& state : model.environment) {
    frame[state.value] = frame[state.initial.value] != 0 ? frame[state.initial.value] : 1e-3;
  }
  frame.run(Task::rates);
  for (int p = 0; p < std::ssize(model.populations); ++p) {
    const Population& population = model.populations[p];
    const int stages = std::max(static_cast<int>(population.stages.size()), 1);
    frame.resize(p, std::size_t{ages} * stages);
    for (int point = 0; point < ages * stages; ++point) {
      const double growth = std::pow(4, point % ages);
      frame[population.stage][point] = std::floor(1.0 * point / ages);
      frame[population.log_density][point] = -10 - (3 * std::log(growth));
      frame[population.states[0].value][point] = period * growth / 300;
      for (std::size_t s = 1; s < population.states.size(); ++s) {
        const double first = frame[population.newborns[0].states[s]];
        frame[population.states[s].value][point] = first != 0 ? first * growth : growth / 300;
      }
    }
  }
}

/// One number that must repeat.
struct Watched {
  const Place* place;
  const double* value;
  double before = 0;
  double largest = 0;
  double largest_change = 0;
};

std::vector<Watched> watched_numbers(Frame& frame, Task task) {
  const Description& model = frame.description();
  std::vector<Watched> all;
  const auto watch = [&](const Place& place, Column column) {
    for (std::size_t point = 0; point < frame.size(column.population); ++point) {
      all.push_back({&place, frame[column] + point});
    }
  };
  if (task == Task::rates) {
    for (const Population& population : model.populations) {
      if (population.stages.size() > 1) watch(model.reads_time.value(), population.passes);
      for (const When& when : population.whens) watch(when.place, when.condition);
    }
    return all;
  }
  // A mere quantity, such as a phase, need not repeat if what reads it does.
  for (const Definition& definition : model.definitions) {
    using Kind = Definition::Kind;
    if (definition.kind == Kind::quantity || definition.kind == Kind::output) continue;
    if (definition.population < 0) {
      all.push_back({&definition.label.place, &frame[definition.scalar]});
    } else {
      watch(definition.label.place, definition.column);
    }
  }
  return all;
}

void compare(Frame& frame, Task task, const Rhythm& rhythm) {
  constexpr int times = 100;
  constexpr double slack = 1e-4;  // A period is typed with few digits.
  std::vector<Watched> all = watched_numbers(frame, task);
  for (int i = 0; i < times && !all.empty(); ++i) {
    double& time = frame[frame.description().time];
    time = rhythm.start + (rhythm.shortest * (i + std::numbers::inv_pi) / times);
    frame.run(task);
    for (Watched& number : all) number.before = *number.value;
    time += rhythm.shortest;
    frame.run(task);
    // In this order `max` passes over NaN, as beyond a table that holds just one period.
    for (Watched& number : all) {
      number.largest = std::max(number.largest, std::abs(number.before));
      number.largest_change =
          std::max(number.largest_change, std::abs(*number.value - number.before));
    }
  }
  for (const Watched& number : all) {
    if (!(number.largest_change > slack * number.largest)) continue;
    throw ComputationError(
        fmt::format("{}: this depends on the time 't', and does not repeat after the period {:.8g}",
                    number.place->text(), rhythm.shortest));
  }
}

constexpr std::size_t most_edges = 12;

/// Nothing if it reads the state, or has too many.
std::vector<double> edges_of(Frame& frame, const SharedJump& jump, const Rhythm& rhythm) {
  constexpr int samples = 400;
  constexpr double inside = 1e-9;
  const Description& model = frame.description();
  const auto distance_at = [&](double share) {
    frame[model.time] = rhythm.start + (share * rhythm.shortest);
    frame.run(Task::rates);
    return frame[jump.distance];
  };
  const auto side_at = [&](double share) { return jump.side_at(distance_at(share)); };
  const double before = distance_at(std::numbers::inv_pi);
  for (const EnvironmentState& state : model.environment) frame[state.value] += 1;
  if (!jump.in_rates || distance_at(std::numbers::inv_pi) != before) return {};
  std::vector<double> edges;
  double low = inside;
  double side = side_at(low);
  for (int i = 1; i <= samples; ++i) {
    const double next = std::min(1.0 * i / samples, 1 - inside);
    const double next_side = side_at(next);
    if (next_side != side) {
      if (edges.size() == most_edges) return {};
      double high = next;
      while (high - low > 1e-15)
        (side_at((low + high) / 2) == side ? low : high) = (low + high) / 2;
      edges.push_back(high);
    }
    low = next;
    side = next_side;
  }
  return edges;
}

}  // namespace

std::vector<double> season_edges(const Problem& problem, const Settings& settings) {
  constexpr double apart = 1e-6;
  if (!problem.model->description().reads_time) return {};
  Frame frame(problem.model, settings);
  const Timetable plain = make_timetable(frame, {problem.periods.forcing}, {.cells = 1});
  std::vector<double> taken{0};
  for (const Stop& stop : plain.stops) taken.push_back(stop.time / plain.period);
  std::vector<double> edges;
  for (const SharedJump& jump : frame.description().jumps) {
    for (const double edge : edges_of(frame, jump, plain.rhythm)) {
      const auto is_near = [&](double other) { return std::abs(other - edge) < apart; };
      if (std::ranges::any_of(taken, is_near) || edges.size() == most_edges) continue;
      taken.push_back(edge);
      edges.push_back(edge);
    }
  }
  std::ranges::sort(edges);
  return edges;
}

void check_forcing(const Problem& problem, const Settings& settings) {
  if (!problem.model->description().reads_time) return;
  Frame frame(problem.model, settings);
  const Rhythm rhythm = rhythm_of(frame, problem.periods.forcing);
  add_individuals(frame, rhythm.shortest);
  compare(frame, Task::definitions, rhythm);
  compare(frame, Task::rates, rhythm);
}

}  // namespace pspm::shooting
