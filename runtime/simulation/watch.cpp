#include "runtime/simulation/watch.hpp"

#include <algorithm>

namespace pspm::simulation {
namespace {

/// One in so many samples is watched, and after a find all of them, for so many steps.
constexpr std::size_t stride = 16;
constexpr std::int64_t alert_steps = 16 * stride;

}  // namespace

Watch::Watch(const Train& train)
    : train_(&train),
      lookout_(train.frame, Task::rates),
      chosen_(train.model->populations.size()),
      weights_(chosen_.size()),
      spans_(chosen_.size()) {}

void Watch::begin() {
  const std::size_t every = train_->effort.steps < alert_until_ ? 1 : stride;
  for (std::size_t p = 0; p < chosen_.size(); ++p) {
    const Cohorts& cohorts = train_->populations[p];
    chosen_[p].clear();
    weights_[p].clear();
    const auto choose = [&](std::size_t row) {
      chosen_[p].push_back(static_cast<int>(row));
      weights_[p].push_back(std::min(static_cast<double>(every) * cohorts.worth[row], 1.0));
    };
    if (cohorts.has_segments()) {
      std::ranges::for_each(cohorts.points, choose);
      std::size_t first = 0;
      while (cohorts.nodes[first].kind == Node::Kind::point) ++first;
      choose(cohorts.nodes[first].row());
      const auto turn = static_cast<std::size_t>(train_->effort.steps) % every;
      for (std::size_t node = first + 1 + turn; node < cohorts.nodes.size(); node += every) {
        if (cohorts.nodes[node].kind == Node::Kind::sample) choose(cohorts.nodes[node].row());
      }
    }
    spans_[p] = weights_[p];
  }
  lookout_.clear(chosen_);
  sample(0);
}

std::optional<double> Watch::stray(double tolerance) {
  const auto found = lookout_.stray(tolerance, spans_);
  if (!found) return std::nullopt;
  if (found->population >= 0) alert_until_ = train_->effort.steps + alert_steps;
  return found->time - train_->time;
}

}  // namespace pspm::simulation
