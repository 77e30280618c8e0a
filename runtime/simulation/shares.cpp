#include "runtime/simulation/shares.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pspm::simulation {
namespace {

/// A crossing lasts at least this share of the cohort interval, so that no sum jumps in a step.
constexpr double briefest_crossing = 0.05;
/// A cohort of which less than this share crosses in its own duration has stalled.
constexpr double stalled_pace = 0.25;
/// Neighbours whose ages are further than this share from where their durations put them are not
/// from one unbroken run of births.
constexpr double most_misfit = 0.25;
/// A profile that changes by more than this share over one cohort has a break in it.
constexpr double most_curvature = 0.4;
/// Beyond 1, the share would fall as the cohort goes on.
constexpr double most_skew = 0.9;

/// How the members of a cohort lie along a distance, to second order.
struct Profile {
  double width = 0;
  double widening = 0;  ///< The relative rate at which the width grows.
  double skew = 0;
};

bool are_adjacent(const Cohorts& cohorts, std::size_t first, std::size_t second) {
  const double spacing = (cohorts.duration[first] + cohorts.duration[second]) / 2;
  return std::abs(std::abs(cohorts.age()[first] - cohorts.age()[second]) - spacing) <
         most_misfit * spacing;
}

/// From the parabola through the cohort and two neighbours, as a function of age.
std::optional<Profile> find_profile(const Cohorts& cohorts, const Crossing& crossing) {
  const Track& track = cohorts.tracks[crossing.jump];
  const std::size_t row = crossing.row;
  const auto next_to = [&](std::size_t from, std::ptrdiff_t direction) {
    const auto other = neighbour(cohorts, from, direction, &track);
    return other && are_adjacent(cohorts, from, *other) ? other : std::nullopt;
  };
  auto near = next_to(row, 1);
  auto far = next_to(row, -1);
  if (near && !far) {
    far = next_to(*near, 1);
  } else if (far && !near) {
    near = far;
    far = next_to(*near, -1);
  }
  if (!near || !far) return std::nullopt;

  const double to_near = cohorts.age()[*near] - cohorts.age()[row];
  const double to_far = cohorts.age()[*far] - cohorts.age()[row];
  const double secant = (track.distance[*near] - track.distance[row]) / to_near;
  const double bend =
      (((track.distance[*far] - track.distance[row]) / to_far) - secant) / (to_far - to_near);
  const double gradient = secant - (bend * to_near);
  const double duration = cohorts.duration[row];
  const double curvature = 2 * bend * duration / gradient;
  const double tilt = (cohorts.log_density()[*near] - cohorts.log_density()[row] +
                       std::log(duration / cohorts.duration[*near])) *
                      duration / to_near;
  const Profile profile{
      .width = std::abs(gradient) * duration,
      .widening = (track.slope[*near] - track.slope[row]) / to_near / secant,
      .skew = std::copysign(0.5, crossing.direction * gradient) * (tilt - curvature)};
  const bool is_smooth = std::abs(curvature) < most_curvature &&
                         std::abs(profile.widening) * duration < most_curvature &&
                         std::abs(profile.skew) < most_skew;
  return is_smooth ? std::optional(profile) : std::nullopt;
}

void guess_width(const Cohorts& cohorts, Crossing& crossing, double slope) {
  const Track& track = cohorts.tracks[crossing.jump];
  const double duration = cohorts.duration[crossing.row];
  // Once under way it has a neighbour on one side only, which is the poorer guide.
  if (crossing.width > 0 && crossing.share > 0 &&
      std::abs(crossing.share_slope) * duration >= stalled_pace) {
    return;
  }
  const double width = std::abs(spread(cohorts, crossing.row, track.distance, &track));
  if (std::isfinite(width)) {
    crossing.width = width;
  } else if (crossing.width == 0) {
    crossing.width = std::abs(slope) * duration;
  }
}

}  // namespace

double gap(const Cohorts& cohorts, const Crossing& crossing) {
  return crossing.direction *
         (cohorts.tracks[crossing.jump].distance[crossing.row] - crossing.level);
}

void update_share(const Train& train, const Cohorts& cohorts, Crossing& crossing) {
  const Track& track = cohorts.tracks[crossing.jump];
  const std::size_t row = crossing.row;
  const double slope = std::isfinite(track.slope[row]) ? track.slope[row] : 0;
  const auto profile = find_profile(cohorts, crossing);
  if (profile) {
    crossing.width = profile->width;
    crossing.skew = profile->skew;
  } else {
    guess_width(cohorts, crossing, slope);
  }
  crossing.width = std::max({crossing.width, std::numeric_limits<double>::min(),
                             std::abs(slope) * briefest_crossing * train.options.cohort_interval});
  const double past = gap(cohorts, crossing) / crossing.width;
  if (!std::isfinite(past)) return;
  const double widening = profile ? profile->widening : 0;
  crossing.share = 0.5 + past;
  crossing.share_slope = (crossing.direction * slope / crossing.width) - (past * widening);
  crossing.share_bend = (crossing.direction * track.bend[row] / crossing.width) -
                        (2 * crossing.share_slope * widening);
}

double survival_beyond(const Cohorts& cohorts, const Crossing& crossing, double elapsed) {
  const std::size_t row = crossing.row;
  const double extra_mortality = cohorts.rates[0][row] - cohorts.rates[0][row + 1];
  if (extra_mortality == 0 || crossing.when >= 0 ||
      !(crossing.share_slope * cohorts.duration[row] > stalled_pace &&
        std::abs(extra_mortality) * std::max(elapsed, 1 / crossing.share_slope) < 2)) {
    return 1;
  }
  // The time since they crossed: of those who have, on average, and of the row.
  const double share = crossing.share_after(elapsed);
  const double theirs = std::max({share / 2, share - 0.5, 0.0}) / crossing.share_slope;
  const double rows =
      elapsed + (crossing.centre_crossed ? (crossing.share - 0.5) / crossing.share_slope : 0);
  return std::exp(extra_mortality * (rows - theirs));
}

}  // namespace pspm::simulation
