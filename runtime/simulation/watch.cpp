#include "runtime/simulation/watch.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace pspm::simulation {
namespace {

/// About so many samples are watched, but one in so many at most and at least. After a find all
/// are, for so many steps.
constexpr std::size_t watched_samples = 4;
constexpr std::size_t shortest_stride = 16;
constexpr std::size_t longest_stride = 128;
constexpr std::int64_t alert_steps = 256;

}  // namespace

Watch::Watch(Train& train)
    : train_(&train),
      lookout_(train.frame, Task::rates),
      chosen_(train.model->populations.size()),
      weights_(chosen_.size()),
      spans_(chosen_.size()) {}

void Watch::begin() {
  const std::int64_t steps = train_->effort.steps;
  // Samples pass a place one to a step, so the turns must not keep in step with them.
  const double phase = std::fmod(static_cast<double>(steps) * std::numbers::phi, 1.0);
  for (std::size_t p = 0; p < chosen_.size(); ++p) {
    const Cohorts& cohorts = train_->populations[p];
    const std::size_t every = steps < alert_until_ ? 1
                                                   : std::clamp(cohorts.size() / watched_samples,
                                                                shortest_stride, longest_stride);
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
      const auto turn = static_cast<std::size_t>(phase * static_cast<double>(every));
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
  const double elapsed = found->time - train_->time;
  if (found->is_in_life) {
    const double age = train_->populations[found->population].age()[found->point];
    train_->narrows[found->population].add(age + elapsed);
  }
  return elapsed;
}

}  // namespace pspm::simulation
