#include "runtime/simulation/jumps.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "runtime/simulation/births.hpp"
#include "runtime/simulation/sliding.hpp"

namespace pspm::simulation {
namespace {

/// Somebody whose time to a threshold is below this share of `t` is at it. So one who matures at
/// age 1 is mature at the pulse at t = 1, however the steps were rounded.
constexpr double time_rounding = 256 * std::numeric_limits<double>::epsilon();
/// A step aims this far beyond a jump that it foresees, so that the jump is near its end.
constexpr double aim_beyond = 1.02;
/// Within a step, a distance may bend by this share of its gap and its travel.
constexpr double allowed_bend = 0.25;
/// A state that moves by less than this share of itself does not show what follows it.
constexpr double least_telling_motion = 1e-5;
constexpr double guide_precision = 1e-7;
/// A distance without any bend is aimed at so closely that the end of the step will do.
constexpr double aim_exactly = 1 + 4e-12;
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
    if (is_sliding(train.tracks[j])) continue;
    visit(jump, train.tracks[j], 0, Column{.population = -1, .slot = jump.distance.slot});
  }
  for (auto& cohorts : train.populations) {
    for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
      const IndividualJump& jump = cohorts.model->jumps[j];
      const auto visit_row = [&](std::size_t row) {
        if (cohorts.heeds(row, j) && !cohorts.rows[row].is_dead)
          visit(jump, cohorts.tracks[j], row, jump.distance);
      };
      if (cohorts.tracks[j].crossing != Crossing::located) {
        std::ranges::for_each(cohorts.points, visit_row);
        continue;
      }
      for (const Node& node : cohorts.nodes) {
        if (node.kind != Node::Kind::newborn) visit_row(node.row());
      }
    }
  }
}

double read(const Frame& frame, Column column, std::size_t row) {
  return column.population < 0 ? frame[Scalar{column.slot}] : frame[column][row];
}

void learn(Track& track, const double* distance, double step, double last_step) {
  const double rate = 1 / step;
  double* slope = track.slope.data();
  double* bend = track.bend.data();
  const double* before = track.distance.data();
  const std::size_t count = track.slope.size();
#pragma omp simd
  for (std::size_t row = 0; row < count; ++row) {
    follow_motion((distance[row] - before[row]) * rate, step, last_step, slope[row], bend[row]);
  }
}

/// Tests on one row whether a distance is still linear in its guide, and else tries the next state.
void test_guide(const System& system, std::size_t population, const Cohorts& cohorts, Track& track,
                std::size_t row, double distance) {
  const double change = distance - track.distance[row];
  while (track.guide > 0 && std::isfinite(change)) {
    const double motion = system.change_since(population, track.guide + 1, row, system.elapsed());
    const double state = cohorts.state(track.guide)[row];
    const bool is_telling = std::abs(motion) > least_telling_motion * std::abs(state);
    if (std::isnan(track.gain) && is_telling && change != 0) track.gain = change / motion;
    const double gain = std::isnan(track.gain) ? 0 : track.gain;
    if (std::isnan(track.gain) && motion != 0 && !is_telling) return;
    if (std::abs(change - (gain * motion)) <=
        (guide_precision * std::abs(change)) +
            (time_rounding * (std::abs(distance) + std::abs(gain * state)))) {
      if (is_telling && gain != 0 && !track.is_guided()) ++track.confirmations;
      return;
    }
    --track.guide;
    track.gain = NAN;
    track.confirmations = 0;
  }
}

void test_guides(const System& system, std::size_t population, Train& train) {
  Cohorts& cohorts = train.populations[population];
  for (std::size_t j = 0; j < cohorts.tracks.size() && cohorts.has_segments(); ++j) {
    const double* distances = train.frame[cohorts.model->jumps[j].distance];
    const auto test = [&](std::size_t row) {
      test_guide(system, population, cohorts, cohorts.tracks[j], row, distances[row]);
    };
    test(0);
    for (const Layer& layer : cohorts.layers) test(layer.stencil.rows[0]);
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
    if (!cutoff) continue;
    for (const std::size_t row : cohorts.points) {
      const double start = cohorts.log_density()[row];
      const double end = train.frame[population.log_density][row];
      if (end >= *cutoff || end >= start || start < *cutoff) continue;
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
    system.rates(time, values, rates);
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

void learn_distances(Train& train, const System& system) {
  const double step = system.elapsed();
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
    for (std::size_t p = 0; p < train.populations.size(); ++p) test_guides(system, p, train);
    train.last_step = step;
  }
  train.read_results();
}

void probe_distances(Train& train, System& system, double moment) {
  system.rates_ahead(moment);
  const auto probe = [=](Track& track, const double* later) {
    for (std::size_t row = 0; row < track.slope.size(); ++row) {
      track.slope[row] = (later[row] - track.distance[row]) / moment;
    }
  };
  for (std::size_t j = 0; j < train.tracks.size(); ++j) {
    probe(train.tracks[j], &train.frame[train.model->jumps[j].distance]);
  }
  for (Cohorts& cohorts : train.populations) {
    for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
      probe(cohorts.tracks[j], train.frame[cohorts.model->jumps[j].distance]);
    }
    give_newborns_slopes(cohorts);
  }
  system.rewind();
  train.lacks_slopes = false;
}

bool flip_located_jumps(Train& train) {
  bool has_flipped = false;
  const double window = window_at(train, train.last_step);
  for_each_located(train, [&](const Switch& jump, Track& track, std::size_t row, Column) {
    const double distance = track.distance[row];
    const double held = track.side[row];
    if (std::isnan(distance)) return;
    const double slope = std::isnan(track.slope[row]) ? 0 : track.slope[row];
    const double side = side_within(jump, distance, slope, window);
    // One that was set on the far side just short of the threshold stays there, whether it goes on
    // or has stopped.
    if (side == held || track.slope[row] == 0 ||
        (std::abs(distance - jump.level(held, distance)) <= 2 * window * std::abs(slope) &&
         (side - held) * slope < 0)) {
      return;
    }
    track.side[row] = side;
    has_flipped = track.has_turned = true;
  });
  return has_flipped;
}

double step_before_jumps(const Train& train, double wanted) {
  double step = wanted;
  for_each_located(
      train, [&](const Switch& jump, const Track& track, std::size_t row, Column column) {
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
        const double time = time_to_close(gap, slope, bend);
        const bool is_straight =
            column.population < 0 && std::abs(bend) * time < (aim_exactly - 1) * slope;
        step = std::min(step, (is_straight ? aim_exactly : aim_beyond) * time);
      });
  return step;
}

}  // namespace pspm::simulation
