// Which nodes have ghosts in the next step, and what these hold.

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/simulation/branchless.hpp"
#include "runtime/simulation/cuts.hpp"
#include "runtime/simulation/fronts.hpp"
#include "runtime/simulation/passages.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {
namespace {

/// A ghost is extrapolated over no more than so many intervals,
constexpr double longest_extrapolation = 4;
/// and its log density by no more than this.
constexpr double largest_log_change = 3;

/// Plans for one population.
class Planner {
 public:
  Planner(Train& train, std::size_t population, double horizon)
      : train_(&train),
        population_(population),
        cohorts_(&train.populations[population]),
        horizon_(horizon),
        near_(nodes_near_fronts(*cohorts_, horizon)) {
    for (const std::size_t node : near_) {
      for (std::size_t other = node - std::min<std::size_t>(node, 1);
           other < std::min(node + 2, cohorts_->nodes.size()); ++other) {
        if (plans_.empty() || plans_.back().node < other) plans_.push_back({other});
      }
    }
  }

  /// Adds the ghosts that can be copied from a neighbour, and asks the rehearsal for the others.
  void add_ghosts(Rehearsal& rehearsal) {
    for (Plan& plan : plans_) plan.needed = cohorts_->nodes[plan.node].current;
    for (const std::size_t node : near_) lead_neighbours(node, cohorts_->nodes[node].current);
    for (const std::size_t node : near_) lead_neighbours(node, look_ahead(node, rehearsal));
  }

  void adopt(const Rehearsal& rehearsal) {
    const Cohorts& copies = rehearsal.copies(population_);
    for (std::size_t row = 0; row < copies.size(); ++row) {
      const Rehearsal::Case& wanted = rehearsal.cases(population_)[row];
      Node& node = cohorts_->nodes[wanted.node];
      if (node.count != wanted.place + 1 || cohorts_->row_in(node, copies.rows[row].sheet))
        continue;
      node.rows[node.count++] = cohorts_->copy_row(copies, row);
      cohorts_->touch(wanted.node);
    }
  }

  void drop_ghosts() {
    for (const Plan& plan : plans_) {
      Node& node = cohorts_->nodes[plan.node];
      if (node.count == plan.needed + 1) continue;
      node.count = static_cast<std::uint8_t>(plan.needed + 1);
      cohorts_->touch(plan.node);
    }
    for (const Plan& plan : plans_) drop_ghosts_behind(plan.node);
  }

  /// Asks for what the `when`s ahead will do.
  void ask_for_effects(Rehearsal& rehearsal) const {
    for_each_ghost_ahead([&](std::size_t node, std::size_t place, Index /*near*/, Index ghost) {
      const Row& row = cohorts_->rows[ghost];
      if (!row.entry.has_when || (row.is_dead && cohorts_->offspring.empty())) return;
      rehearsal.add(population_, {node, place, -time_ahead(node, place, row.entry), false, {}},
                    row.entry);
    });
  }

  void take_effects(const Rehearsal& rehearsal) {
    const Cohorts& copies = rehearsal.copies(population_);
    for (std::size_t row = 0; row < copies.size(); ++row) {
      const Rehearsal::Case& wanted = rehearsal.cases(population_)[row];
      const Index ghost = cohorts_->nodes[wanted.node].rows[wanted.place + 1];
      for (const auto group : {&Cohorts::effects, &Cohorts::offspring}) {
        for (std::size_t k = 0; k < (copies.*group).size(); ++k) {
          const double value = (copies.*group)[k][row];
          if (std::isfinite(value)) (cohorts_->*group)[k][ghost] = value;
        }
      }
    }
  }

  void predict_ghosts() {
    Cohorts& cohorts = *cohorts_;
    for_each_ghost_ahead([&](std::size_t node, std::size_t place, Index near, Index ghost) {
      const Row& row = cohorts.rows[ghost];
      const double ahead = time_ahead(node, place, row.entry);
      for (std::size_t column = 0; column < cohorts.values.size(); ++column) {
        double change = cohorts.reach(column, ahead) *
                        (cohorts.rates[column][near] - cohorts.rates[column][ghost]);
        if (column == 0) change = std::clamp(change, -largest_log_change, largest_log_change);
        if (!std::isfinite(change) || row.is_dead) change = 0;
        if (row.entry.has_when) change += cohorts.effects[column][ghost];
        const double value =
            row.is_dead && column == 0 ? weightless : cohorts.values[column][near] + change;
        if (value != std::exchange(cohorts.values[column][ghost], value)) cohorts.is_tidy = false;
      }
    });
  }

  /// Where the two ends of an interval have gone different ways, it can have no more fronts.
  void loosen_tangles() {
    Rows tangled;
    for (const Plan& plan : plans_) {
      const Node& older = cohorts_->nodes[plan.node];
      if (!older.is_linked()) continue;
      const Node& younger = cohorts_->nodes[plan.node + 1];
      const SharedSheets sheets = shared_sheets(*cohorts_, plan.node);
      if (sheets.count <= 1 && cohorts_->rows[older.row()].is_dead &&
          cohorts_->rows[younger.row()].is_dead) {
        cohorts_->unlink(plan.node);
      } else if (!older.is_loose && (older.current - sheets.first >= sheets.count ||
                                     younger.current - sheets.second >= sheets.count)) {
        tangled.push_back(plan.node);
      }
    }
    cut_at_fronts(*cohorts_, tangled, true);
  }

 private:
  struct Plan {
    std::size_t node = 0;
    std::size_t needed = 0;  ///< The last of its rows that the step needs.
  };

  template <typename Visit>
  void for_each_ghost_ahead(Visit visit) const {
    for (const Plan& plan : plans_) {
      const Node& node = cohorts_->nodes[plan.node];
      for (std::size_t place = node.current; place + 1 < node.count; ++place) {
        visit(plan.node, place, node.rows[place], node.rows[place + 1]);
      }
    }
  }

  /// Calls `visit(neighbour)` for the other end of each interval of the node that is not loose.
  template <typename Visit>
  void for_each_neighbour(std::size_t node, Visit visit) const {
    const std::vector<Node>& nodes = cohorts_->nodes;
    if (cohorts_->ends_interval(node) && !nodes[node - 1].is_loose) visit(node - 1);
    if (nodes[node].is_linked() && !nodes[node].is_loose) visit(node + 1);
  }

  [[nodiscard]] double time_ahead(std::size_t node, std::size_t place,
                                  const Passage& passage) const {
    const double time = time_to_reach(*cohorts_, cohorts_->nodes[node].rows[place], passage);
    if (!std::isfinite(time) || cohorts_->tracks[passage.jump].crossing != Crossing::predicted) {
      return 0;
    }
    double length = train_->interval;
    for_each_neighbour(node, [&](std::size_t other) {
      length = std::max(length, cohorts_->length(std::min(node, other)));
    });
    return std::clamp(time, -longest_extrapolation * length, longest_extrapolation * length);
  }

  /// A ghost that differs from the node's row as a neighbour's does from its own.
  Index copy_ghost(Index near, Index other_near, Index other_ghost) {
    Cohorts& cohorts = *cohorts_;
    const Index ghost = cohorts.copy_row(cohorts, other_ghost);
    const auto shift = [=](Values& column) { column[ghost] += column[near] - column[other_near]; };
    std::ranges::for_each(cohorts.rates, shift);
    for (Track& track : cohorts.tracks) {
      shift(track.distance);
      shift(track.slope);
      track.bend[ghost] = 0;
    }
    cohorts.worth[ghost] = cohorts.worth[near];
    return ghost;
  }

  enum class Outcome : std::uint8_t { has_ghost, lacks_example, is_barred };

  /// Sees to it that the row after `place` is the one beyond this passage.
  Outcome provide(std::size_t index, std::size_t place, const Passage& passage) {
    Cohorts& cohorts = *cohorts_;
    Node& node = cohorts.nodes[index];
    Plan& plan = *std::ranges::lower_bound(plans_, index, {}, &Plan::node);
    if (place + 1 < node.count && cohorts.rows[node.rows[place + 1]].entry.is_like(passage)) {
      plan.needed = std::max(plan.needed, place + 1);
      return Outcome::has_ghost;
    }
    if (plan.needed > place || place + 1 == Node::most_rows ||
        turns_back(cohorts, node, place, passage)) {
      return Outcome::is_barred;
    }
    node.count = static_cast<std::uint8_t>(place + 1);
    cohorts.touch(index);
    for_each_neighbour(index, [&](std::size_t neighbour) {
      const Node& other = cohorts.nodes[neighbour];
      for (std::size_t k = 0; k + 1 < other.count && node.count == place + 1; ++k) {
        if (cohorts.rows[other.rows[k]].sheet == cohorts.rows[node.rows[place]].sheet &&
            cohorts.rows[other.rows[k + 1]].entry.is_like(passage)) {
          node.rows[node.count++] = copy_ghost(node.rows[place], other.rows[k], other.rows[k + 1]);
        }
      }
    });
    if (node.count == place + 1) return Outcome::lacks_example;
    plan.needed = place + 1;
    return Outcome::has_ghost;
  }

  /// Gives the neighbours that are behind the sheets that the node has up to the place `last`.
  void lead_neighbours(std::size_t index, std::size_t last) {
    const Node& node = cohorts_->nodes[index];
    for_each_neighbour(index, [&](std::size_t neighbour) {
      const Node& other = cohorts_->nodes[neighbour];
      std::size_t place = other.current;
      for (std::size_t k = 0; k < last; ++k) {
        if (cohorts_->rows[node.rows[k]].sheet != cohorts_->rows[other.rows[place]].sheet) continue;
        const Passage passage = cohorts_->rows[node.rows[k + 1]].entry;
        if (provide(neighbour, place++, passage) != Outcome::has_ghost) return;
      }
    });
  }

  /// Returns the last place that the node may get to in the step.
  std::size_t look_ahead(std::size_t index, Rehearsal& rehearsal) {
    const Node& node = cohorts_->nodes[index];
    std::size_t place = node.current;
    bool has_neighbour = false;
    for_each_neighbour(index, [&](std::size_t) { has_neighbour = true; });
    if (!has_neighbour || node.kind == Node::Kind::newborn) return place;
    while (const auto passage = next_passage(*train_, *cohorts_, node.rows[place], horizon_)) {
      const Outcome outcome = provide(index, place, *passage);
      if (outcome == Outcome::lacks_example) {
        rehearsal.add(population_, {index, place, -time_ahead(index, place, *passage), false, {}},
                      *passage);
      }
      if (outcome != Outcome::has_ghost) break;
      ++place;
    }
    return place;
  }

  void drop_ghosts_behind(std::size_t index) {
    Node& node = cohorts_->nodes[index];
    std::size_t first = node.current;
    if (first == 0) return;
    for_each_neighbour(index, [&](std::size_t other) {
      const SharedSheets sheets = shared_sheets(*cohorts_, std::min(index, other));
      if (sheets.count > 0) first = std::min(first, other > index ? sheets.first : sheets.second);
    });
    if (first == 0) return;
    for (std::size_t k = first; k < node.count; ++k) node.rows[k - first] = node.rows[k];
    node.count = static_cast<std::uint8_t>(node.count - first);
    node.current = static_cast<std::uint8_t>(node.current - first);
    cohorts_->touch(index);
  }

  Train* train_;
  std::size_t population_;
  Cohorts* cohorts_;
  double horizon_;
  Rows near_;
  std::vector<Plan> plans_;  ///< For those near a front and their neighbours, in order.
};

}  // namespace

Rows nodes_near_fronts(const Cohorts& cohorts, double horizon) {
  Rows near;
  if (cohorts.tracks.empty() || !cohorts.has_segments()) return near;
  thread_local Values is_near;
  const std::size_t size = cohorts.size();
  is_near.assign(size, 0);
  for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
    const Track& track = cohorts.tracks[j];
    const double counts_sides = cohorts.model->jumps[j].kind == Switch::Kind::floor ? 1 : 0;
    const double last_stage = cohorts.model->jumps[j].last_stage;
    const double* sides = track.side.data();
    const double* distances = track.distance.data();
    const double* slopes = track.slope.data();
    const double* bends = track.bend.data();
    const double* stages = cohorts.stage.data();
    double* result = is_near.data();
#pragma omp simd
    for (std::size_t row = 0; row < size; ++row) {
      const double up = slopes[row] > 0 ? 1 : 0;
      const double gap =
          std::copysign(1.0, slopes[row]) * ((counts_sides * (sides[row] + up)) - distances[row]);
      const double travel = horizon * (std::abs(slopes[row]) + (horizon * std::abs(bends[row])));
      const double is_ahead = gap < travel ? counts_sides + std::abs(sides[row] - up) : 0;
      const double heeds = stages[row] <= last_stage ? is_ahead : 0;
      result[row] += slopes[row] != 0 ? heeds : 0;
    }
  }
  const double* counts = is_near.data();
  for (const Node& node : cohorts.nodes) {
    if ((node.count > 1 || counts[node.rows[0]] > 0) && node.kind != Node::Kind::point)
        [[unlikely]] {
      near.push_back(&node - cohorts.nodes.data());
    }
  }
  return near;
}

bool turns_back(const Cohorts& cohorts, const Node& node, std::size_t place,
                const Passage& passage) {
  for (; place > 0; --place) {
    const Passage& entry = cohorts.rows[node.rows[place]].entry;
    if (entry.has_when) return false;
    if (entry.jump == passage.jump && entry.direction != passage.direction) return true;
  }
  return false;
}

void plan_ghosts(Train& train, double horizon) {
  std::vector<Planner> planners;
  planners.reserve(train.populations.size());
  for (std::size_t p = 0; p < train.populations.size(); ++p) {
    planners.emplace_back(train, p, horizon);
  }
  for (std::size_t round = 0; round < Node::most_rows; ++round) {
    Rehearsal rehearsal(train);
    for (Planner& planner : planners) planner.add_ghosts(rehearsal);
    if (rehearsal.empty()) break;
    rehearsal.run(true);
    for (Planner& planner : planners) planner.adopt(rehearsal);
    for (Planner& planner : planners) planner.predict_ghosts();
  }
  Rehearsal rehearsal(train);
  for (Planner& planner : planners) {
    planner.drop_ghosts();
    planner.predict_ghosts();
    planner.ask_for_effects(rehearsal);
  }
  if (!rehearsal.empty()) {
    rehearsal.run(false);
    for (Planner& planner : planners) {
      planner.take_effects(rehearsal);
      planner.predict_ghosts();
    }
  }
  for (Planner& planner : planners) planner.loosen_tangles();
}

}  // namespace pspm::simulation
