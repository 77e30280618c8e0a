// What becomes of the nodes that a step has taken beyond a threshold.

#include "runtime/simulation/fronts.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/simulation/births.hpp"
#include "runtime/simulation/cuts.hpp"
#include "runtime/simulation/passages.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {
namespace {

/// A front that has been in one interval for so many times its length has stalled.
constexpr double longest_stay = 4;
/// A node goes through no more thresholds after one step; any others follow a step later.
constexpr int most_late_passages = 1000;
constexpr int newton_iterations = 3;

bool is_beyond(const Cohorts& cohorts, std::size_t row, const Passage& passage) {
  return passage.direction * (cohorts.tracks[passage.jump].distance[row] - passage.level) > 0;
}

/// How long ago, within the step, the row was at the threshold.
double lag_of(const System& system, std::size_t population, const Cohorts& cohorts, std::size_t row,
              const Passage& passage) {
  const Track& track = cohorts.tracks[passage.jump];
  const double step = system.elapsed();
  double lag = std::clamp(-time_to_reach(cohorts, row, passage), 0.0, step);
  if (!track.is_guided()) return lag;
  const std::size_t column = track.guide + 1;
  const double wanted = (track.distance[row] - passage.level) / track.gain;
  for (int iteration = 0; iteration < newton_iterations && lag > 0; ++iteration) {
    const double change = system.change_since(population, column, row, lag);
    // The rate at the threshold, from the mean rate since and that at the end.
    const double rate = (2 * change / lag) - cohorts.rates[column][row];
    if (!(rate * change > 0)) break;
    lag = std::clamp(lag + ((wanted - change) / rate), lag / 2, step);
  }
  return lag;
}

/// In a loose interval there is no front to count the offspring, so each end has its share.
void count_loose_offspring(Cohorts& cohorts, std::size_t index, double lag) {
  const Node& node = cohorts.nodes[index];
  if (cohorts.offspring.empty() || !cohorts.rows[node.row()].entry.has_when) return;
  Stencil line;
  line.prepare();
  double weight = 0;
  for (const std::size_t end : {0U, 1U}) {
    if (index < end || !cohorts.nodes[index - end].is_loose) continue;
    const Node& older = cohorts.nodes[index - end];
    weight += weights_by(older.rule, line, older.births.moments(whole))[end];
  }
  for (std::size_t kind = 0;
       legal_births(*cohorts.model, weight) != 0 && kind < cohorts.offspring.size(); ++kind) {
    gather(cohorts, kind, weight * cohorts.offspring[kind][node.row()], lag);
  }
}

/// Shifts the ghost ahead so that it was at `met` at the threshold, and makes it the node's row.
void swap_roles(const System& system, std::size_t population, Cohorts& cohorts, std::size_t index,
                double lag, const Values& met) {
  Node& node = cohorts.nodes[index];
  const Index row = node.rows[++node.current];
  for (std::size_t column = 0; column < met.size() && !cohorts.rows[row].is_dead; ++column) {
    const double value = met[column] + system.change_since(population, column, row, lag);
    for (Track& track : cohorts.tracks) {
      if (!track.is_guided() || track.guide + 1 != column) continue;
      track.distance[row] += track.gain * (value - cohorts.values[column][row]);
    }
    cohorts.values[column][row] = value;
  }
  cohorts.touch(index);
  count_loose_offspring(cohorts, index, lag);
}

/// The `when`s were foreseen in the world at the start of the step, and have now been done in that
/// at its end. The truth lies between.
void take_rehearsed(const System& system, std::size_t population, Cohorts& cohorts,
                    const Rehearsal& rehearsal) {
  const Cohorts& copies = rehearsal.copies(population);
  for (std::size_t row = 0; row < copies.size(); ++row) {
    const Rehearsal::Case& done = rehearsal.cases(population)[row];
    Node& node = cohorts.nodes[done.node];
    const Index ghost = node.rows[node.current + 1];
    if (copies.rows[row].sheet != cohorts.rows[ghost].sheet) {
      // It was not foreseen, so the node goes through without a ghost.
      cohorts.rows[ghost].is_mistaken = true;
      continue;
    }
    const double share = done.lag / system.elapsed();
    Values met = done.before;
    for (std::size_t column = 0; column < met.size(); ++column) {
      met[column] += std::lerp(copies.effects[column][row], cohorts.effects[column][ghost], share);
    }
    for (std::size_t kind = 0; kind < cohorts.offspring.size(); ++kind) {
      double& offspring = cohorts.offspring[kind][ghost];
      offspring = std::lerp(copies.offspring[kind][row], offspring, share);
    }
    swap_roles(system, population, cohorts, done.node, done.lag, met);
  }
}

/// Takes each node that is beyond a foreseen threshold over it. False if there is none.
bool pass_foreseen(Train& train, const System& system, const std::vector<Rows>& near) {
  bool has_passed = false;
  Rehearsal rehearsal(train);
  Values met;
  for (std::size_t p = 0; p < near.size(); ++p) {
    Cohorts& cohorts = train.populations[p];
    for (const std::size_t index : near[p]) {
      const Node& node = cohorts.nodes[index];
      if (node.current + 1 == node.count || node.kind == Node::Kind::newborn) continue;
      const Row& ghost = cohorts.rows[node.rows[node.current + 1]];
      const Passage& passage = ghost.entry;
      if (ghost.is_mistaken || !is_beyond(cohorts, node.row(), passage)) continue;
      has_passed = true;
      const double lag = lag_of(system, p, cohorts, node.row(), passage);
      met.clear();
      for (std::size_t column = 0; column < cohorts.values.size(); ++column) {
        met.push_back(cohorts.values[column][node.row()] -
                      system.change_since(p, column, node.row(), lag));
      }
      if (passage.has_when) {
        rehearsal.add(p, {index, node.current, lag, true, met}, passage);
      } else {
        swap_roles(system, p, cohorts, index, lag, met);
      }
    }
  }
  if (rehearsal.empty()) return has_passed;
  rehearsal.run(false);
  for (std::size_t p = 0; p < near.size(); ++p) {
    take_rehearsed(system, p, train.populations[p], rehearsal);
  }
  return true;
}

/// Whether those who have passed have the same future states as if they had not.
bool is_inert(const Cohorts& cohorts, Index near, Index far) {
  if (cohorts.rows[far].is_dead) return true;
  return !cohorts.rows[far].entry.has_when &&
         std::ranges::all_of(cohorts.rates,
                             [=](const Values& rates) { return rates[near] == rates[far]; });
}

/// A front that turns back, or stays while its two sides drift apart, leaves a break behind.
Rows stalled_fronts(const Train& train, const Cohorts& cohorts) {
  Rows stalled;
  for (std::size_t k = 0; k < cohorts.layers.size(); ++k) {
    const Layer& layer = cohorts.layers[k];
    if (layer.is_last || layer.passed.is_empty() || layer.passed.to - layer.passed.from >= 1)
      continue;
    const Index far = cohorts.layers[k + 1].stencil.rows[0];
    const Passage& passage = cohorts.rows[far].entry;
    const Values& slopes = cohorts.tracks[passage.jump].slope;
    const double slope = passage.direction * std::lerp(slopes[layer.stencil.rows[0]],
                                                       slopes[layer.stencil.rows[1]], layer.edge);
    const bool stays =
        slope == 0 || train.time - cohorts.rows[far].entered >
                          longest_stay * std::max(train.interval, cohorts.length(layer.node));
    if ((slope < 0 || (stays && !is_inert(cohorts, layer.stencil.rows[0], far))) &&
        (stalled.empty() || stalled.back() != layer.node)) {
      stalled.push_back(layer.node);
    }
  }
  return stalled;
}

bool has_fronts(const Cohorts& cohorts, std::size_t node) {
  return cohorts.nodes[node].is_linked() && !cohorts.nodes[node].is_loose;
}

/// The threshold that the node is beyond, though it has no ghost for it.
std::optional<Passage> unforeseen(const Train& train, const Cohorts& cohorts, const Node& node,
                                  int round) {
  if (node.kind != Node::Kind::sample) return std::nullopt;
  const auto passage = next_passage(train, cohorts, node.row(), 0);
  const Passage& entry = cohorts.rows[node.row()].entry;
  // Where the rates on both sides lead back to a threshold, a node crosses it once in a step.
  if (passage && round > 0 && !entry.has_when && entry.jump == passage->jump &&
      entry.direction != passage->direction) {
    return std::nullopt;
  }
  return passage;
}

/// Loosens the intervals of the nodes whose rows have no place for the way that they have gone.
bool make_way(const Train& train, Cohorts& cohorts, const Rows& near, int round) {
  Rows tangled;
  for (const std::size_t index : near) {
    const Node& node = cohorts.nodes[index];
    const auto passage = node.count > 1 ? unforeseen(train, cohorts, node, round) : std::nullopt;
    if (!passage || (node.current + 1 == node.count && node.count < Node::most_rows &&
                     !turns_back(cohorts, node, node.current, *passage))) {
      continue;
    }
    if (index > 0 && has_fronts(cohorts, index - 1) &&
        (tangled.empty() || tangled.back() != index - 1)) {
      tangled.push_back(index - 1);
    }
    if (has_fronts(cohorts, index)) tangled.push_back(index);
  }
  cut_at_fronts(cohorts, tangled, true);
  return !tangled.empty();
}

void take_late(Cohorts& cohorts, const Rehearsal::Case& done, const Cohorts& copies,
               std::size_t copy) {
  Node& node = cohorts.nodes[done.node];
  const Index row = cohorts.copy_row(copies, copy);
  for (std::size_t column = 0; column < cohorts.values.size(); ++column) {
    cohorts.values[column][row] += cohorts.reach(column, done.lag) * cohorts.rates[column][row];
  }
  const bool keeps_ghosts =
      node.current + 1U < Node::most_rows &&
      (has_fronts(cohorts, done.node) || (done.node > 0 && has_fronts(cohorts, done.node - 1)));
  node.current = keeps_ghosts ? node.current + 1 : 0;
  node.count = node.current + 1;
  node.rows[node.current] = row;
  cohorts.touch(done.node);
  count_loose_offspring(cohorts, done.node, done.lag);
}

/// Takes a node back to the threshold and on from there, both in straight lines.
bool pass_unforeseen(Train& train, std::vector<Rows>& near, int round) {
  Rehearsal rehearsal(train);
  for (std::size_t p = 0; p < near.size(); ++p) {
    Cohorts& cohorts = train.populations[p];
    if (make_way(train, cohorts, near[p], round)) near[p] = nodes_near_fronts(cohorts, 0);
    for (const std::size_t index : near[p]) {
      const Node& node = cohorts.nodes[index];
      const auto passage = unforeseen(train, cohorts, node, round);
      if (!passage || !(node.is_linked() || cohorts.ends_interval(index))) continue;
      const double lag =
          std::min(-time_to_reach(cohorts, node.row(), *passage), longest_stay * train.interval);
      rehearsal.add(p, {index, node.current, lag, true, {}}, *passage);
    }
  }
  if (rehearsal.empty()) return false;
  rehearsal.run(true);
  for (std::size_t p = 0; p < near.size(); ++p) {
    for (std::size_t copy = 0; copy < rehearsal.copies(p).size(); ++copy) {
      take_late(train.populations[p], rehearsal.cases(p)[copy], rehearsal.copies(p), copy);
    }
  }
  return true;
}

}  // namespace

void pass_thresholds(Train& train, const System& system) {
  std::vector<Rows> near;
  near.reserve(train.populations.size());
  for (const Cohorts& cohorts : train.populations) near.push_back(nodes_near_fronts(cohorts, 0));
  if (std::ranges::all_of(near, &Rows::empty)) return;
  while (pass_foreseen(train, system, near)) {
  }
  for (std::size_t p = 0; p < near.size(); ++p) {
    Cohorts& cohorts = train.populations[p];
    const Rows stalled = stalled_fronts(train, cohorts);
    if (stalled.empty()) continue;
    cut_at_fronts(cohorts, stalled, false);
    near[p] = nodes_near_fronts(cohorts, 0);
  }
  for (int round = 0; round < most_late_passages && pass_unforeseen(train, near, round); ++round) {
  }
}

}  // namespace pspm::simulation
