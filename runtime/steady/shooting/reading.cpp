#include "runtime/steady/shooting/reading.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace pspm::shooting {
namespace {

using Pop = PopulationCensus;

/// The nodes that a front has yet to pass, the nearest first, and what is known of each.
struct Approach {
  const Front* front = nullptr;
  std::vector<int> cohorts{};
  std::array<double, 3> distance{};
  std::array<double, 3> flow{};  ///< Its offspring in a gap, times the rate of its distance.

  /// The rate at which offspring are born at the front. A gap towards it counts as 1.
  [[nodiscard]] double births() const {
    const double slope = cohorts.size() > 1 ? distance[0] - distance[1] : -front->reach.value;
    const double bend = cohorts.size() > 2 ? distance[0] - (2 * distance[1]) + distance[2] : 0;
    const double place = std::clamp((front->level - distance[0]) / slope, 0.0, 1.0);
    const double there = flow[0] + (cohorts.size() > 1 ? place * (flow[0] - flow[1]) : 0);
    return std::max(there / (slope + (bend * (place + 0.5))), 0.0);
  }
};

std::vector<Approach> approaches_of(const Pop& pop) {
  std::vector<Approach> approaches;
  for (const int older : pop.cuts) {
    const std::optional<Front>& front = pop.cohorts[older].record.gap.front;
    if (!front || front->whens.empty()) continue;
    Approach approach{&*front};
    int node = lagging_node(pop, older, *front);
    int across = node == older ? pop.cohorts[older].younger : older;
    while (node >= 0 && pop.cohorts[node].row >= 0 && approach.cohorts.size() < 3) {
      approach.cohorts.push_back(node);
      across = std::exchange(node, next_on_side(pop, node, across));
    }
    if (!approach.cohorts.empty()) approaches.push_back(approach);
  }
  return approaches;
}

/// The rate at which `when`s bear offspring: the flow of parents through each front.
double births_at_whens(Dynamics& dynamics, int population, double time) {
  const Population& slots = dynamics.description().populations[population];
  Census& census = dynamics.census();
  const Pop& pop = census.populations[population];
  std::vector<Approach> approaches = approaches_of(pop);
  if (approaches.empty()) return 0;
  Frame& frame = dynamics.evaluator().frame();
  const auto for_each_node = [&](const auto& visit) {
    for (Approach& approach : approaches) {
      const double* const distances = frame[slots.jumps[approach.front->jump].distance];
      for (std::size_t i = 0; i < approach.cohorts.size(); ++i) {
        const BirthCohort& node = pop.cohorts[approach.cohorts[i]];
        visit(approach, i, node, distances[node.row]);
      }
    }
  };
  const double moment = 1e-7 * dynamics.period();
  Numbers rates;
  dynamics.rates(time, census.values, rates);
  for_each_node(
      [](Approach& a, std::size_t i, const BirthCohort&, double d) { a.distance[i] = d; });
  dynamics.rates(time + moment, census.values + (moment * rates), rates);
  for_each_node([&](Approach& a, std::size_t i, const BirthCohort&, double distance) {
    a.flow[i] = (distance - a.distance[i]) / moment;
  });
  dynamics.run(Task::events, {time});
  for_each_node([&](Approach& a, std::size_t i, const BirthCohort& node, double /*distance*/) {
    double offspring = 0;
    for (const int when : a.front->whens) {
      for (const Column kind : slots.whens[when].effect.offspring) {
        offspring += frame[kind][node.row];
      }
    }
    a.flow[i] *= offspring * census.values(pop.index(Pop::amount, node.row), 0) *
                 std::exp(census.values(pop.index(Pop::log_survival, node.row), 0)) / node.width();
  });
  double births = 0;
  for (const Approach& approach : approaches) births += approach.births();
  return births;
}

}  // namespace

std::vector<double> read_columns(Dynamics& dynamics, double time) {
  const Description& description = dynamics.description();
  Census& census = dynamics.census();
  for (int p = 0; p < std::ssize(census.populations); ++p) {
    constexpr double least_share = 1e-3;
    Pop& pop = census.populations[p];
    if (pop.gathering < 0) continue;
    const Stop* const node = &dynamics.timetable().birth(p, pop.gathering);
    const double share = (time - node[0].time) / (node[1].time - node[0].time);
    pop.open_share = share > least_share ? std::min(share, 1.0) : 1;
  }
  Values former_births;
  for (const Pop& pop : census.populations) former_births.push_back(pop.births);
  std::vector<double> at_whens(census.populations.size());
  for (int p = 0; p < std::ssize(at_whens); ++p) {
    const Population& slots = description.populations[p];
    if (!breeds_at_whens(slots) || !births_are_a_rate(slots)) continue;
    Pop& pop = census.populations[p];
    const double births = pop.fertility.value * births_at_whens(dynamics, p, time);
    if (slots.has_fecundity) {
      at_whens[p] = pop.scale.value * births;
    } else {
      pop.births = {births};
    }
  }
  const std::vector<std::vector<int>> passing = dynamics.cut_at_all_jumps(time);
  dynamics.run(Task::outputs, {time});
  std::vector<double> columns;
  for (const Output& output : description.columns) {
    const double value = dynamics.evaluator()[output.value].value;
    columns.push_back(output.births_of < 0 ? value : value + at_whens[output.births_of]);
  }
  for (std::size_t p = 0; p < passing.size(); ++p) {
    census.populations[p].open_share = 1;
    census.populations[p].births = former_births[p];
    for (const int older : passing[p]) {
      census.populations[p].cohorts[older].record.gap = {};
      census.populations[p].note_gap(older);
    }
  }
  return columns;
}

}  // namespace pspm::shooting
