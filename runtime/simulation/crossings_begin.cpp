// Finding the cohorts that are about to cross a threshold.

#include <algorithm>
#include <cmath>

#include "runtime/simulation/crossings.hpp"
#include "runtime/simulation/rare.hpp"
#include "runtime/simulation/shares.hpp"

namespace pspm::simulation {
namespace {

/// Two thresholds reached within this share of the cohort interval are one threshold.
constexpr double coincidence = 1e-6;

/// The threshold that the row is heading for, if it has a speed.
std::optional<Crossing> heading(const Cohorts& cohorts, std::size_t row, std::size_t jump) {
  const Track& track = cohorts.tracks[jump];
  const double side = track.side[row];
  const double slope = track.slope[row];
  if (!track.blended || !cohorts.heeds(row, jump) || !std::isnormal(slope)) return std::nullopt;
  Crossing crossing;
  crossing.row = row;
  crossing.jump = static_cast<int>(jump);
  crossing.direction = std::copysign(1.0, slope);
  if (cohorts.model->jumps[jump].kind == Switch::Kind::floor) {
    crossing.level = slope > 0 ? side + 1 : side;
  } else if (side != (slope > 0 ? 0 : 1)) {
    return std::nullopt;
  }
  // Turning back is the business of the crossing that led here.
  for (std::size_t part = row; cohorts.follows[part] != 0; --part) {
    if (track.side[part - 1] == side + crossing.direction && track.side[part] == side &&
        cohorts.crossing_at(part - 1)->when < 0) {
      return std::nullopt;
    }
    if (cohorts.crossing_at(part - 1)->when >= 0) break;
  }
  return crossing;
}

double time_to_cross(const Cohorts& cohorts, const Crossing& crossing) {
  return -gap(cohorts, crossing) / std::abs(cohorts.tracks[crossing.jump].slope[crossing.row]);
}

/// Adds the rows that a generous guess of their width brings within reach of a threshold.
void add_candidates(const Cohorts& cohorts, std::size_t jump, double reach, Rows& rows) {
  const Track& track = cohorts.tracks[jump];
  const bool is_floor = cohorts.model->jumps[jump].kind == Switch::Kind::floor;
  const double last_stage = cohorts.model->jumps[jump].last_stage;
  const std::size_t count = cohorts.closed();
  const auto is_near = [&, distance = track.distance.data(), slopes = track.slope.data(),
                        sides = track.side.data(), stages = cohorts.stage.data(),
                        durations = cohorts.duration.data()](std::size_t row, std::size_t older,
                                                             std::size_t younger) {
    const double slope = slopes[row];
    const double side = sides[row];
    const double level = is_floor ? side + (slope > 0 ? 1 : 0) : 0;
    const double to_go = slope > 0 ? level - distance[row] : distance[row] - level;
    const double margin = (std::abs(slope) * (reach + durations[row])) +
                          std::abs(distance[row] - distance[older]) +
                          std::abs(distance[row] - distance[younger]);
    const double from_side = is_floor ? side : (slope > 0 ? 0 : 1);
    return all(stages[row] <= last_stage, side == from_side, !(to_go > margin), durations[row] > 0);
  };
  if (count > 0 && is_near(0, 0, std::min<std::size_t>(1, count - 1))) rows.push_back(0);
  if (count < 2) return;
  for_each_rare(
      1, count - 1, [&](std::size_t row) { return is_near(row, row - 1, row + 1); },
      [&](std::size_t row) { rows.push_back(row); });
  if (is_near(count - 1, count - 2, count - 1)) rows.push_back(count - 1);
}

/// The crossing that the row's centre comes to first, of those that its edge reaches in time.
std::optional<Crossing> next_crossing(const Train& train, const Cohorts& cohorts, std::size_t row,
                                      double reach) {
  std::optional<Crossing> first;
  for (std::size_t jump = 0; jump < cohorts.tracks.size(); ++jump) {
    auto crossing = heading(cohorts, row, jump);
    if (!crossing) continue;
    update_share(train, cohorts, *crossing);
    if (!(crossing->passed(0, 1) > 0 || crossing->passed(reach, 1) > 0)) continue;
    if (!first || time_to_cross(cohorts, *crossing) < time_to_cross(cohorts, *first)) {
      first = std::move(crossing);
    }
  }
  return first;
}

/// Puts the copy that follows the crossing's row on the far side.
void flip_sides(const Train& train, Cohorts& cohorts, const Crossing& crossing) {
  const double time = time_to_cross(cohorts, crossing);
  for (std::size_t jump = 0; jump < cohorts.tracks.size(); ++jump) {
    const auto other = heading(cohorts, crossing.row, jump);
    if (other && std::abs(time_to_cross(cohorts, *other) - time) <=
                     coincidence * train.options.cohort_interval) {
      cohorts.tracks[jump].side[crossing.row + 1] += other->direction;
    }
  }
  cohorts.follows[crossing.row + 1] = 1;
  cohorts.novelty[crossing.row + 1] = Novelty::crossed;
}

bool begin_crossings(const Train& train, Cohorts& cohorts, double reach, bool parts_only) {
  Rows rows;
  if (parts_only) {
    for (const Crossing& crossing : cohorts.crossings) {
      if (!crossing.fatal) rows.push_back(crossing.row + 1);
    }
  } else {
    for (std::size_t jump = 0; jump < cohorts.tracks.size(); ++jump) {
      add_candidates(cohorts, jump, reach, rows);
    }
    std::ranges::sort(rows);
    rows.erase(std::ranges::unique(rows).begin(), rows.end());
  }
  std::vector<Crossing> begun;
  for (const std::size_t row : rows) {
    if (cohorts.crossing_at(row) != nullptr) continue;
    if (auto crossing = next_crossing(train, cohorts, row, reach)) begun.push_back(*crossing);
  }
  if (begun.empty()) return false;

  rows.clear();
  for (const Crossing& crossing : begun) rows.push_back(crossing.row);
  cohorts.duplicate(rows);
  for (std::size_t k = 0; k < begun.size(); ++k) {
    begun[k].row += k;
    flip_sides(train, cohorts, begun[k]);
  }
  std::ranges::move(begun, std::back_inserter(cohorts.crossings));
  std::ranges::sort(cohorts.crossings, {}, &Crossing::row);
  return true;
}

}  // namespace

bool begin_crossings(Train& train, double reach, bool parts_only) {
  bool changed = false;
  for (Cohorts& cohorts : train.populations) {
    changed |= begin_crossings(train, cohorts, reach, parts_only);
  }
  return changed;
}

}  // namespace pspm::simulation
