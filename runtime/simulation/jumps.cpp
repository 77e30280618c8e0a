#include "runtime/simulation/jumps.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "runtime/simulation/rare.hpp"

namespace pspm::simulation {
namespace {

/// Somebody whose time to a threshold is below this share of `t` is at it. So one who matures at
/// age 1 is mature at the pulse at t = 1, however the steps were rounded.
constexpr double time_rounding = 256 * std::numeric_limits<double>::epsilon();
/// A step aims this far beyond a jump that it foresees, so that the jump is near its end.
constexpr double aim_beyond = 1.02;
/// Within a step, a distance may bend by this share of its gap and its travel.
constexpr double allowed_bend = 0.25;
/// A step this much shorter than the last shows more rounding than motion.
constexpr double least_telling_step = 1e-6;
constexpr int most_iterations = 100;

double window_at(const Train& train, double step) {
  return time_rounding * (std::abs(train.time) + step);
}

/// The side of a distance that moves at `slope`, taking one within the window to be at the level.
double side_within(const Switch& jump, double distance, double slope, double window) {
  const double nearest = jump.kind == Switch::Kind::floor ? std::round(distance) : 0;
  return jump.side_at(std::abs(distance - nearest) <= window * std::abs(slope) ? nearest
                                                                               : distance);
}

/// Whether the row has moved out of the side that it holds.
bool has_left(const Switch& jump, double held, double distance, double slope, double window) {
  return (side_within(jump, distance, slope, window) - held) * slope > 0 && !std::isnan(distance);
}

/// Calls `visit(jump, track, row, column)`; the column's population is -1 for a shared jump.
template <typename AnyTrain, typename Visit>
void for_each_located(AnyTrain& train, Visit visit) {
  for (std::size_t j = 0; j < train.tracks.size(); ++j) {
    const SharedJump& jump = train.model->jumps[j];
    visit(jump, train.tracks[j], 0, Column{.population = -1, .slot = jump.distance.slot});
  }
  for (auto& cohorts : train.populations) {
    const bool all_blended = std::ranges::all_of(cohorts.tracks, &Track::blended);
    const std::size_t count = cohorts.tracks.empty() ? 0 : cohorts.closed();
    const double* duration = cohorts.duration.data();
    const double longest = all_blended ? 0 : std::numeric_limits<double>::infinity();
    for_each_rare(
        0, count, [=](std::size_t row) { return duration[row] <= longest; },
        [&](std::size_t row) {
          for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
            if (!cohorts.heeds(row, j) || (duration[row] > 0 && cohorts.tracks[j].blended))
              continue;
            const IndividualJump& jump = cohorts.model->jumps[j];
            visit(jump, cohorts.tracks[j], row, jump.distance);
          }
        });
  }
}

double read(const Frame& frame, Column column, std::size_t row) {
  return column.population < 0 ? frame[Scalar{column.slot}] : frame[column][row];
}

void learn(Track& track, const double* distance, double step, double last_step) {
  const double span = 2 / (step + last_step);
  const double rate = 1 / step;
  double* slope = track.slope.data();
  double* bend = track.bend.data();
  const double* before = track.distance.data();
  const std::size_t count = track.slope.size();
#pragma omp simd
  for (std::size_t row = 0; row < count; ++row) {
    const double secant = (distance[row] - before[row]) * rate;
    const double change = (secant - (slope[row] - (bend[row] * last_step / 2))) * span;
    bend[row] = std::isnan(change) ? 0 : change;
    slope[row] = secant + (bend[row] * step / 2);
  }
}

/// When a gap below 0 closes, by its parabola; infinity if it does not.
double time_to_close(double gap, double slope, double bend) {
  const double root = std::sqrt((slope * slope) - (2 * bend * gap));
  return gap < 0 && slope + root > 0 ? -2 * gap / (slope + root)
                                     : std::numeric_limits<double>::infinity();
}

/// The longest step over which the parabola of a distance stays close to its tangent.
double time_to_bend(double gap, double slope, double bend) {
  const double travel = allowed_bend * std::abs(slope);
  return (travel + std::sqrt((travel * travel) + (2 * allowed_bend * std::abs(gap * bend)))) /
         std::abs(bend);
}

}  // namespace

Overruns::Overruns(Train& train, double step) : train_(&train), window_(window_at(train, step)) {
  for_each_located(
      train, [&](const Switch& jump, const Track& track, std::size_t row, Column column) {
        if (!jump.in_rates) return;
        const double end = read(train.frame, column, row);
        const double slope = (end - track.distance[row]) / step;
        if (!has_left(jump, track.side[row], end, slope, window_)) return;
        const double level = jump.level(track.side[row], end + (slope * 2 * window_));
        overruns_.push_back({column, row, level, 1 / slope, track.distance[row], &jump.place});
      });
  for (const Cohorts& cohorts : train.populations) {
    const auto cutoff = train.log_cutoff(cohorts);
    const Population& population = *cohorts.model;
    for (std::size_t row = 0; cutoff && row < cohorts.closed(); ++row) {
      const double start = cohorts.log_density()[row];
      const double end = train.frame[population.log_density][row];
      if (end >= *cutoff || end >= start || cohorts.duration[row] > 0) continue;
      overruns_.push_back({population.log_density, row, *cutoff, step / (end - start), start,
                           &population.label.place});
    }
  }
}

double Overruns::time_past(bool at_start) const {
  double latest = -std::numeric_limits<double>::infinity();
  for (const Overrun& overrun : overruns_) {
    const double distance =
        at_start ? overrun.start : read(train_->frame, overrun.column, overrun.row);
    latest = std::max(latest, (distance - overrun.level) * overrun.scale);
  }
  return latest;
}

double Overruns::locate(System& system, const Interpolant& step, double precision,
                        Values& values) const {
  precision = std::max(precision, 2 * window_);
  // Aim at the middle of the times that will do: beyond the window, and within the precision.
  const double target = (2 * window_) + (precision / 2);
  struct Sample {
    double time, excess;
  };
  Sample low{.time = 0, .excess = time_past(true) - target};
  Sample high{.time = step.size, .excess = time_past(false) - target};
  values = step.end;
  if (high.excess <= precision / 2) return high.time;
  Sample earlier = low;
  Sample latest = high;
  Values rates(values.size());
  const auto sample = [&](double time) {
    step.evaluate(time, values);
    system.rates(time, values.data(), rates.data());
    return Sample{.time = time, .excess = time_past(false) - target};
  };
  for (int iteration = 0; iteration < most_iterations && high.time - low.time > precision;
       ++iteration) {
    double time = latest.time -
                  (latest.excess * (latest.time - earlier.time) / (latest.excess - earlier.excess));
    if (low.excess >= 0) time = precision / 2;
    if (!(low.time < time && time < high.time) || iteration % 8 == 7) {
      time = (low.time + high.time) / 2;
    }
    earlier = std::exchange(latest, sample(time));
    if (std::abs(latest.excess) <= precision / 2) return time;
    (latest.excess < 0 ? low : high) = latest;
  }
  return latest.time == high.time ? high.time : sample(high.time).time;
}

void learn_distances(Train& train, double step) {
  if (step > least_telling_step * train.last_step) {
    for (std::size_t j = 0; j < train.tracks.size(); ++j) {
      learn(train.tracks[j], &train.frame[train.model->jumps[j].distance], step, train.last_step);
    }
    for (Cohorts& cohorts : train.populations) {
      for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
        learn(cohorts.tracks[j], train.frame[cohorts.model->jumps[j].distance], step,
              train.last_step);
      }
    }
    train.last_step = step;
  }
  train.read_results();
}

Flips flip_located_jumps(Train& train) {
  Flips flips;
  const double window = window_at(train, train.last_step);
  for_each_located(train, [&](const Switch& jump, Track& track, std::size_t row, Column) {
    const double distance = track.distance[row];
    const double held = track.side[row];
    if (std::isnan(distance)) return;
    const double slope = std::isnan(track.slope[row]) ? 0 : track.slope[row];
    const double side = side_within(jump, distance, slope, window);
    // One that was set on the far side just short of the threshold stays there while it goes on.
    if (side == held ||
        (std::abs(distance - jump.level(held, distance)) <= 2 * window * std::abs(slope) &&
         (side - held) * slope < 0)) {
      return;
    }
    track.side[row] = side;
    flips.any = true;
    flips.in_rates = flips.in_rates || jump.in_rates;
  });
  return flips;
}

double step_before_jumps(const Train& train, double wanted) {
  double step = wanted;
  for_each_located(train, [&](const Switch& jump, const Track& track, std::size_t row, Column) {
    if (!jump.in_rates) return;
    const double side = track.side[row];
    const bool is_floor = jump.kind == Switch::Kind::floor;
    const bool rises = is_floor ? track.slope[row] > 0 : side == 0;
    const double sign = rises ? 1 : -1;
    const double gap = sign * (track.distance[row] - (is_floor ? side + (rises ? 1 : 0) : 0));
    const double slope = sign * track.slope[row];
    const double bend = sign * track.bend[row];
    const double bending = std::max(time_to_bend(gap, slope, bend), train.last_step / 2);
    step = std::min(step, bending);
    step = std::min(step, aim_beyond * time_to_close(gap, slope, bend));
  });
  return step;
}

}  // namespace pspm::simulation
