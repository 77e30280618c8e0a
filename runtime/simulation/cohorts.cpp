#include "runtime/simulation/cohorts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/simulation/simulator.hpp"

namespace pspm::simulation {
namespace {

/// How many rows away a neighbour may be, for each kind of newborn: parts of cohorts lie between.
constexpr std::ptrdiff_t neighbour_reach = 6;
/// Gradients on the two sides that differ by more than this factor have a break between them.
constexpr double smooth_ratio = 1.05;

void check_limit(const Population& population, std::size_t count) {
  if (count <= max_cohorts) return;
  throw ComputationError(
      fmt::format("population '{}' needs more than {} cohorts, which is the limit; "
                  "ask for less accuracy or a longer cohort interval",
                  population.label.name, max_cohorts));
}

/// The change of `values` for each unit of birth time, toward the neighbour in one direction.
double gradient(const Cohorts& cohorts, std::size_t row, std::ptrdiff_t direction,
                const Values& values, const Track* track) {
  const auto other = neighbour(cohorts, row, direction, track);
  if (!other) return NAN;
  // Births may have paused between the two.
  const double spacing = std::max((cohorts.duration[row] + cohorts.duration[*other]) / 2,
                                  std::abs(cohorts.age()[*other] - cohorts.age()[row]));
  return (values[row] - values[*other]) * static_cast<double>(direction) / spacing;
}

}  // namespace

double Crossing::passed(double elapsed, double arrived) const {
  if (when >= 0) return arrived;
  // Less skew / 6, so that the mean time of crossing stays that of the centre.
  const double even = std::clamp(share_after(elapsed) - (skew / 6), 0.0, 1.0);
  return std::min(even + (skew * even * (1 - even)), arrived);
}

Cohorts::Cohorts(const Population& population)
    : model(&population),
      values(population.states.size() + 1),
      rates(values.size()),
      tracks(population.jumps.size()),
      conditions(population.whens.size()) {}

template <typename Action>
void Cohorts::for_each_column(Action action) {
  for (auto* group : {&values, &rates, &conditions}) {
    for (Values& column : *group) action(column);
  }
  for (Track& track : tracks) {
    for (Values* column : {&track.side, &track.distance, &track.slope, &track.bend}) {
      action(*column);
    }
  }
  for (Values* column : {&fecundity, &stage, &duration, &log_born}) action(*column);
  action(newborn);
  action(novelty);
  action(follows);
}

const Crossing* Cohorts::crossing_at(std::size_t row) const {
  const auto found = std::ranges::lower_bound(crossings, row, {}, &Crossing::row);
  return found != crossings.end() && found->row == row ? &*found : nullptr;
}

bool Cohorts::is_part(std::size_t row) const {
  return follows[row] != 0 || crossing_at(row) != nullptr;
}

void Cohorts::append(const Cohort& cohort) {
  check_limit(*model, size() + 1);
  for_each_column([](auto& column) { column.emplace_back(); });
  log_density().back() = cohort.density > 0 ? std::log(cohort.density) : weightless;
  log_born.back() = log_density().back();
  for (std::size_t k = 0; k < cohort.states.size(); ++k) state(k).back() = cohort.states[k];
  rates[1].back() = 1;
  stage.back() = cohort.stage;
  duration.back() = cohort.duration;
  newborn.back() = cohort.newborn;
  novelty.back() = Novelty::born;
  for (Track& track : tracks) {
    track.side.back() = natural;
    track.distance.back() = track.slope.back() = NAN;
  }
}

void Cohorts::duplicate(std::span<const std::size_t> rows) {
  if (rows.empty()) return;
  const std::size_t count = size();
  check_limit(*model, count + rows.size());
  for_each_column([&](auto& column) {
    column.resize(count + rows.size());
    auto* first = column.data();
    std::size_t end = count;
    for (std::size_t k = rows.size(); k-- > 0;) {
      std::copy_backward(first + rows[k], first + end, first + end + k + 1);
      end = rows[k] + 1;
    }
  });
  for (Crossing& crossing : crossings) {
    crossing.row += std::ranges::lower_bound(rows, crossing.row) - rows.begin();
  }
}

void Cohorts::insert_copy(std::size_t row, std::size_t place) {
  for_each_column([=](auto& column) {
    column.insert(column.begin() + static_cast<std::ptrdiff_t>(place), column[row]);
  });
}

void Cohorts::erase(std::span<const std::size_t> rows) {
  if (rows.empty()) return;
  const std::size_t count = size();
  for (const std::size_t row : rows) {
    if (row + 1 < count) follows[row + 1] = 0;
  }
  for_each_column([&](auto& column) {
    auto* first = column.data();
    for (std::size_t k = 0; k < rows.size(); ++k) {
      const std::size_t end = k + 1 < rows.size() ? rows[k + 1] : count;
      std::copy(first + rows[k] + 1, first + end, first + rows[k] - k);
    }
    column.resize(count - rows.size());
  });
  std::erase_if(crossings, [&](const Crossing& crossing) {
    return std::ranges::binary_search(rows, crossing.row);
  });
  for (Crossing& crossing : crossings) {
    crossing.row -= std::ranges::lower_bound(rows, crossing.row) - rows.begin();
  }
}

std::optional<std::size_t> neighbour(const Cohorts& cohorts, std::size_t row,
                                     std::ptrdiff_t direction, const Track* track) {
  const auto reach = neighbour_reach * std::ssize(cohorts.model->newborns);
  bool same_cohort = true;
  std::size_t other = row;
  for (std::ptrdiff_t step = 0; step < reach; ++step) {
    const std::size_t last = other;
    other += direction;
    if (other >= cohorts.closed()) break;
    same_cohort = same_cohort && cohorts.follows[std::max(last, other)] != 0;
    if (!same_cohort && cohorts.duration[other] != 0 &&
        cohorts.newborn[other] == cohorts.newborn[row] &&
        cohorts.stage[other] == cohorts.stage[row] &&
        (track == nullptr || track->side[other] == track->side[row])) {
      return other;
    }
  }
  return std::nullopt;
}

double spread(const Cohorts& cohorts, std::size_t row, const Values& values, const Track* track) {
  const double older = gradient(cohorts, row, -1, values, track);
  const double younger = gradient(cohorts, row, 1, values, track);
  if (std::isnan(older)) return younger * cohorts.duration[row];
  if (std::isnan(younger)) return older * cohorts.duration[row];
  if (older * younger <= 0) return 0;
  const auto [low, high] = std::minmax({std::abs(older), std::abs(younger)});
  return std::copysign(high < smooth_ratio * low ? (low + high) / 2 : low, older) *
         cohorts.duration[row];
}

}  // namespace pspm::simulation
