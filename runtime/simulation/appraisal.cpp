#include "runtime/simulation/appraisal.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/simulation/summands.hpp"

namespace pspm::simulation {
namespace {

/// From the shares: the value of each node, and the worth of its rows.
void set_values(const Train& train, Cohorts& cohorts, Appraisal& result) {
  const std::vector<Node>& nodes = cohorts.nodes;
  // A sample never counts as much as a point does.
  constexpr double most_worth = 0.5;
  // However rare, it must not step so far wrong that it leaves the model's range, as past a size at
  // which growth stops.
  constexpr double wildest_error = 0.05;
  // At most so many pass before the next appraisal.
  constexpr double intervals_to_next = 64;
  const double tame_worth = std::min(train.options.tolerance / wildest_error, most_worth);
  const double least_worth = std::max(0.1 / static_cast<double>(nodes.size()), tame_worth);
  const Narrows& narrows = train.narrows[cohorts.model->stage.population];
  const double reach = intervals_to_next * train.interval;
  double elders = std::numeric_limits<double>::min();
  double worth = most_worth;
  for (std::size_t index = 0; index < nodes.size(); ++index) {
    const Node& node = nodes[index];
    elders += result.number[index];
    const double own_value =
        result.share[index] > 0 ? result.share[index] / result.number[index] : 0;
    const double value =
        result.value.emplace_back(std::max(result.elders_share[index] / elders, own_value));
    if (node.kind == Node::Kind::point) continue;
    // The youngest have yet to get their births, and pass their worth on to those born next.
    const bool is_young = node.kind == Node::Kind::newborn ||
                          (node.is_linked() && nodes[index + 1].kind == Node::Kind::newborn);
    const bool is_left = cohorts.log_density()[node.row()] - node.log_born > log_hardly_any;
    const double own =
        std::clamp(value * result.number[index], is_left ? least_worth : tame_worth, most_worth);
    worth = is_young ? std::max(own, worth) : own;
    // Each passes a narrow feature in steps of its own, and all make the same error there.
    const bool nears_narrows = narrows.ahead_of(cohorts.age()[node.row()]) < reach;
    const double counted =
        nears_narrows ? std::clamp(result.elders_share[index], worth, most_worth) : worth;
    for (std::size_t k = 0; k < node.count; ++k) cohorts.worth[node.rows[k]] = counted;
  }
}

}  // namespace

Appraisal appraise(const Train& train, Cohorts& cohorts) {
  const std::vector<Node>& nodes = cohorts.nodes;
  Appraisal result{Values(nodes.size()), Values(nodes.size()), Values(nodes.size()), {}};
  for (std::size_t index = 0; index < nodes.size(); ++index) {
    const Node& node = nodes[index];
    double weight = node.kind == Node::Kind::point ? 1 : 0;
    if (node.is_linked()) weight += node.births.total() / 2;
    if (cohorts.ends_interval(index)) weight += nodes[index - 1].births.total() / 2;
    result.number[index] = std::abs(weight) * std::exp(cohorts.log_density()[node.row()]);
  }
  Values amounts(nodes.size());
  const auto add = [&](auto quantity) {
    double total = 0;
    for (std::size_t index = 0; index < nodes.size(); ++index) {
      total += amounts[index] = result.number[index] * quantity(index);
    }
    if (!std::isnormal(total)) return total;
    double elders = 0;
    for (std::size_t index = 0; index < nodes.size(); ++index) {
      const double share = amounts[index] * (1 / total);
      result.share[index] = std::max(result.share[index], share);
      result.elders_share[index] = std::max(result.elders_share[index], elders += share);
    }
    return total;
  };
  cohorts.total = add([](std::size_t) { return 1.0; });
  add([&](std::size_t node) { return std::abs(cohorts.fecundity[nodes[node].row()]); });
  if (cohorts.model->stages.size() > 1) {
    add([&](std::size_t node) { return cohorts.stage[nodes[node].row()] == 0 ? 1.0 : 0.0; });
  }
  for (int stage = 1; stage < std::ssize(cohorts.model->stages); ++stage) {
    add([&](std::size_t node) { return cohorts.stage[nodes[node].row()] >= stage ? 1.0 : 0.0; });
  }
  for (std::size_t k = 1; k < cohorts.model->states.size(); ++k) {
    const Values& x = cohorts.state(k);
    add([&](std::size_t node) {
      const double size = std::abs(x[nodes[node].row()]);
      return size * size * size;
    });
  }
  for (const Values& sizes : sample_summands(train, cohorts)) {
    add([&](std::size_t node) { return sizes[node]; });
  }
  set_values(train, cohorts, result);
  return result;
}

}  // namespace pspm::simulation
