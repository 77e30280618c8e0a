#include "runtime/simulation/cohorts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/simulation/simulator.hpp"

namespace pspm::simulation {
namespace {

constexpr double widest_log_swing = 0.5;

void check_limit(const Population& population, std::size_t count) {
  if (count < max_cohorts) return;
  throw ComputationError(
      fmt::format("population '{}' needs more than {} cohorts, which is the limit; "
                  "ask for less accuracy or a longer cohort interval",
                  population.label.name, max_cohorts));
}

std::uint64_t mixed(std::uint64_t hash, double value) {
  hash = (hash ^ std::bit_cast<std::uint64_t>(value + 0.0)) * 0x9e3779b97f4a7c15U;
  return hash ^ (hash >> 32U);
}

/// Rows that stay together.
struct Block {
  std::size_t first, count;
};

/// The first block stays where it is.
template <typename Item>
void rearrange(std::vector<Item>& column, const std::vector<Block>& blocks, std::size_t size) {
  thread_local std::vector<Item> moved;
  const std::size_t kept = blocks.front().count;
  if (moved.size() < size - kept) moved.resize(size - kept);
  Item* next = moved.data();
  for (std::size_t k = 1; k < blocks.size(); ++k) {
    const Item* first = column.data() + blocks[k].first;
    if (blocks[k].count == 1) {
      *next++ = *first;
    } else {
      next = std::copy_n(first, blocks[k].count, next);
    }
  }
  column.resize(size);
  std::copy(moved.data(), next, column.data() + kept);
}

}  // namespace

Cohorts::Cohorts(const Population& population)
    : model(&population),
      values(population.states.size() + 1),
      rates(values.size()),
      tracks(population.jumps.size()),
      conditions(population.whens.size()),
      effects(population.whens.empty() ? 0 : values.size()),
      offspring(breeds_at_whens(population) ? population.newborns.size() : 0),
      relaxation(values.size()) {
  for (Track& track : tracks) track.guide = population.states.size() - 1;
}

template <typename Action>
void Cohorts::for_each_column(const Cohorts& other, Action action) {
  for (const auto group : {&Cohorts::values, &Cohorts::rates, &Cohorts::conditions,
                           &Cohorts::effects, &Cohorts::offspring}) {
    for (std::size_t k = 0; k < (this->*group).size(); ++k) {
      action((this->*group)[k], (other.*group)[k]);
    }
  }
  for (std::size_t j = 0; j < tracks.size(); ++j) {
    for (const auto column : {&Track::side, &Track::distance, &Track::slope, &Track::bend}) {
      action(tracks[j].*column, other.tracks[j].*column);
    }
  }
  for (const auto column :
       {&Cohorts::fecundity, &Cohorts::stage, &Cohorts::weight, &Cohorts::worth}) {
    action(this->*column, other.*column);
  }
  action(rows, other.rows);
}

Node& Cohorts::append(const Cohort& cohort) {
  check_limit(*model, size());
  for_each_column(*this, [](auto& column, const auto&) { column.emplace_back(); });
  log_density().back() = cohort.density != 0 ? std::log(std::abs(cohort.density)) : weightless;
  for (std::size_t k = 0; k < cohort.states.size(); ++k) state(k).back() = cohort.states[k];
  rates[1].back() = weight.back() = worth.back() = 1;
  stage.back() = cohort.stage;
  rows.back().is_point = rows.back().is_new = true;
  rows.back().is_negative = cohort.density < 0;
  if (cohort.density < 0) weight.back() = -1;
  for (Track& track : tracks) {
    track.side.back() = natural;
    track.distance.back() = track.slope.back() = NAN;
  }
  is_tidy = false;
  return nodes.emplace_back(Node{.label = cohort.duration,
                                 .births = {},
                                 .log_born = log_density().back(),
                                 .rows = {static_cast<Index>(size() - 1)},
                                 .newborn = cohort.newborn});
}

Index Cohorts::copy_row(const Cohorts& from, std::size_t row) {
  check_limit(*model, size());
  for_each_column(from, [=](auto& column, const auto& source) { column.push_back(source[row]); });
  rows.back().passed = {};
  rows.back().entered = NAN;
  rows.back().is_mistaken = false;
  is_tidy = false;
  return static_cast<Index>(size() - 1);
}

Index Cohorts::blend_rows(const Stencil& stencil, double s) {
  const Index row = copy_row(*this, stencil.rows[s < 0.5 ? 0 : 1]);
  const Four weights = stencil.weights_at(s);
  const auto blend = [&](Values& column) {
    double change = 0;
    for (std::size_t j = 0; j < stencil.size; ++j) {
      change += weights[j] * (column[stencil.rows[j]] - column[row]);
    }
    // Where the nodes are too far apart, a cubic may swing far out, and across zero.
    const double first = column[stencil.rows[0]];
    const double second = column[stencil.rows[1]];
    const double straight = std::lerp(first, second, s);
    const double value = column[row] + change;
    const bool swings =
        &column == values.data()
            ? std::abs(value - straight) > widest_log_swing + std::abs(first - second) / 4
            : first * second > 0 && value * first <= 0;
    if (std::isfinite(change)) column[row] = swings ? straight : value;
  };
  for (auto* group : {&values, &rates, &effects, &offspring}) std::ranges::for_each(*group, blend);
  blend(fecundity);
  for (Track& track : tracks) {
    blend(track.distance);
    blend(track.slope);
  }
  rows[row].is_new = rows[stencil.rows[0]].is_new || rows[stencil.rows[1]].is_new;
  rows[row].is_blend = has_blends = true;
  return row;
}

void Cohorts::copy_mode(const Cohorts& from, std::size_t row, std::size_t to) {
  stage[to] = from.stage[row];
  for (std::size_t j = 0; j < tracks.size(); ++j) tracks[j].side[to] = from.tracks[j].side[row];
  for (std::size_t k = 0; k < conditions.size(); ++k) conditions[k][to] = from.conditions[k][row];
}

void Cohorts::name_sheet(std::size_t row) {
  std::uint64_t hash = mixed(mixed(1, stage[row]), rows[row].turns);
  for (std::size_t j = 0; j < tracks.size(); ++j) {
    const double side = tracks[j].side[row];
    hash = mixed(hash, heeds(row, j) && !std::isnan(side) ? side : HUGE_VAL);
  }
  rows[row].sheet = rows[row].is_dead ? 0 : hash;
}

void Cohorts::kill(std::size_t row) {
  log_density()[row] = weightless;
  rows[row].is_dead = true;
  is_tidy = false;
}

void Cohorts::unlink(std::size_t node) {
  nodes[node].rule = Rule::none;
  nodes[node].is_loose = false;
  touch(node);
  touch(node + 1);
}

void Cohorts::bury_the_dead() {
  const auto is_dead = [&](const Node& node) {
    return node.count == 1 && rows[node.row()].is_dead;
  };
  for (std::size_t node = 0; node + 1 < nodes.size(); ++node) {
    if (!nodes[node].is_linked()) continue;
    const bool older_is_dead = is_dead(nodes[node]);
    if (older_is_dead == is_dead(nodes[node + 1])) {
      if (older_is_dead && nodes[node + 1].kind != Node::Kind::newborn) unlink(node);
      continue;
    }
    // One that still ends an interval must stay where the model is finite, as its neighbour does.
    const Index dead = nodes[older_is_dead ? node : node + 1].row();
    const Index other = nodes[older_is_dead ? node + 1 : node].row();
    for (std::size_t k = 1; k < values.size(); ++k) values[k][dead] = values[k][other];
    copy_mode(*this, other, dead);
  }
}

void Cohorts::tidy() {
  if (!model->whens.empty() || !model->pulses.empty()) bury_the_dead();
  thread_local std::vector<Block> blocks;
  blocks.assign(1, {0, 0});
  points.clear();
  std::size_t kept = 0;
  Index next = 0;
  bool ends_interval = false;
  for (Node& node : nodes) {
    const bool is_point = node.kind == Node::Kind::point;
    const bool stays = is_point ? !rows[node.rows[0]].is_dead : ends_interval || node.is_linked();
    ends_interval = node.is_linked();
    if (!stays) continue;
    if (is_point) points.push_back(next);
    if (node.kind == Node::Kind::newborn) sources[node.newborn].node = kept - 1;
    for (std::size_t k = 0; k < node.count; ++k) {
      if (blocks.back().first + blocks.back().count != node.rows[k]) {
        blocks.push_back({node.rows[k], 0});
      }
      ++blocks.back().count;
      node.rows[k] = next++;
    }
    if (&nodes[kept] != &node) nodes[kept] = node;
    ++kept;
  }
  nodes.resize(kept);
  if (blocks.size() > 1 || next != size()) {
    for_each_column(*this, [&](auto& column, const auto&) { rearrange(column, blocks, next); });
  }
  is_tidy = true;
}

}  // namespace pspm::simulation
