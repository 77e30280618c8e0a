#include "runtime/simulation/sliding.hpp"

#include <cmath>
#include <utility>

#include "runtime/model/mixture.hpp"
#include "runtime/simulation/instant.hpp"

namespace pspm::simulation {
namespace {

/// Within a step a mixture stays this far from a whole side, so that it is still known as one.
constexpr double least_share = 1e-13;
/// A jump is at its threshold if a usual step would cover this many times its distance.
constexpr double nearness = 1e5;
/// A mixture that changes by more between two steps has jumped.
constexpr double least_jump = 1e-3;
/// A step undoes this share of the error that a distance has at its start.
constexpr double pull = 0.5;
constexpr int most_sweeps = 100;

void hold(Train& train, std::size_t jump, double side) {
  train.tracks[jump].side[0] = side;
  for (std::size_t j = 0; j < train.tracks.size(); ++j) {
    const SharedJump& other = train.model->jumps[j];
    if (other.follows && std::cmp_equal(*other.follows, jump))
      train.tracks[j].side[0] = other.opposes ? 1 - side : side;
  }
}

Rows sliding_jumps(const Train& train) {
  Rows jumps;
  for (std::size_t j = 0; j < train.tracks.size(); ++j) {
    if (train.model->jumps[j].can_slide && is_sliding(train.tracks[j])) jumps.push_back(j);
  }
  return jumps;
}

/// The speeds of some distances on either side of one jump, whose side the frame then has again.
std::pair<Values, Values> speeds_beside(Train& train, System& system, std::size_t jump,
                                        const Rows& jumps, double elapsed, const Values& values) {
  const double side = train.frame[train.model->jumps[jump].side];
  hold_side(train.frame, static_cast<int>(jump), 0);
  Values below = system.speeds(elapsed, values, jumps);
  hold_side(train.frame, static_cast<int>(jump), 1);
  Values above = system.speeds(elapsed, values, jumps);
  hold_side(train.frame, static_cast<int>(jump), side);
  return {std::move(below), std::move(above)};
}

/// The mixtures that hold the distances still, as far as those from 0 to 1 can.
Values mixtures(Train& train, System& system, const Rows& jumps, double elapsed,
                const Values& values) {
  Values shares;
  Values drifts;
  std::vector<Values> effects;  // Of each share on each speed.
  for (std::size_t k = 0; k < jumps.size(); ++k) {
    const double share = shares.emplace_back(train.frame[train.model->jumps[jumps[k]].side]);
    auto [below, above] = speeds_beside(train, system, jumps[k], jumps, elapsed, values);
    Track& track = train.tracks[jumps[k]];
    track.leeway = train.options.tolerance * std::abs(above[k] - below[k]) * train.usual_step / 10;
    drifts.push_back(std::lerp(below[k], above[k], share) +
                     (pull * track.distance[0] / train.usual_step));
    std::ranges::transform(above, below, above.begin(), std::minus{});
    effects.push_back(std::move(above));
  }
  double largest = 1;
  for (int sweep = 0; sweep < most_sweeps && largest > least_share; ++sweep) {
    largest = 0;
    for (std::size_t k = 0; k < jumps.size(); ++k) {
      // Unless side 1 slows the distance down, nothing holds it.
      const double wanted =
          effects[k][k] < 0 ? shares[k] - (drifts[k] / effects[k][k]) : std::copysign(2, drifts[k]);
      const double change = std::clamp(wanted, 0.0, 1.0) - shares[k];
      if (std::isnan(change)) continue;
      shares[k] = std::clamp(wanted, 0.0, 1.0);
      for (std::size_t j = 0; j < jumps.size(); ++j) drifts[j] += change * effects[k][j];
      largest = std::max(largest, std::abs(change));
    }
  }
  return shares;
}

bool leads_back(Train& train, System& system, std::size_t jump) {
  const auto [below, above] = speeds_beside(train, system, jump, {jump}, 0, system.step().start);
  return below[0] > 0 && above[0] < 0 &&
         nearness * std::abs(train.tracks[jump].distance[0]) <
             (below[0] - above[0]) * train.usual_step;
}

}  // namespace

void mix_sides(Train& train, System& system, double elapsed, const Values& values) {
  const Rows jumps = sliding_jumps(train);
  const Values shares = mixtures(train, system, jumps, elapsed, values);
  for (std::size_t k = 0; k < jumps.size(); ++k)
    hold_side(train.frame, static_cast<int>(jumps[k]),
              std::clamp(shares[k], least_share, 1 - least_share));
}

void keep_mixtures(Train& train) {
  for (const std::size_t jump : sliding_jumps(train))
    hold(train, jump, train.frame[train.model->jumps[jump].side]);
}

bool review_slides(Train& train, System& system) {
  Rows turned;
  for (std::size_t j = 0; j < train.tracks.size(); ++j) {
    if (std::exchange(train.tracks[j].has_turned, false) && train.model->jumps[j].can_slide)
      turned.push_back(j);
  }
  if ((turned.empty() && !is_sliding(train)) || !(train.usual_step > 0)) return false;
  Rows jumps = sliding_jumps(train);
  for (const std::size_t jump : turned) {
    if (leads_back(train, system, jump)) jumps.push_back(jump);
  }
  const Values shares = mixtures(train, system, jumps, 0, system.step().start);
  system.rewind();
  bool has_jumped = false;
  for (std::size_t k = 0; k < jumps.size(); ++k)
    has_jumped |= std::abs(shares[k] - train.tracks[jumps[k]].side[0]) > least_jump;
  // A discontinuity is measured against the rates from before it.
  if (has_jumped) train.evaluate();
  for (std::size_t k = 0; k < jumps.size(); ++k) hold(train, jumps[k], shares[k]);
  if (has_jumped) {
    resolve_discontinuity(train, false);
  } else {
    train.evaluate();
  }
  return true;
}

bool keeps_sliding(const Train& train, std::size_t jump, double distance) {
  const Track& track = train.tracks[jump];
  if (const auto leader = train.model->jumps[jump].follows)
    return is_sliding(train.tracks[*leader]);
  return is_sliding(track) && std::abs(distance - track.distance[0]) <= track.leeway;
}

}  // namespace pspm::simulation
