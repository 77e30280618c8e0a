// How a census slides along a threshold of the environment.
#include <algorithm>
#include <cmath>

#include "runtime/model/mixture.hpp"
#include "runtime/steady/shooting/dynamics.hpp"

namespace pspm::shooting {
namespace {

/// The step of the differences that give a speed, as a share of the period.
constexpr double moment = 1e-6;
/// A census is at a threshold that it would reach in this share of the period.
constexpr double nearness = 1e-6;

}  // namespace

void Dynamics::hold(int jump, double side) {
  Frame& frame = evaluator_->frame();
  hold_side(frame, jump, side);
  frame.tangent(description().jumps[jump].side) = 0;
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    const SharedJump& other = description().jumps[j];
    if (j == jump || other.follows == jump) census_->sides[j] = frame[other.side];
  }
}

Dynamics::Flow Dynamics::flow_beside(int jump, double side, Dual time, const Numbers& values) {
  const SharedJump& own = description().jumps[jump];
  hold_side(evaluator_->frame(), jump, side);
  evaluator_->frame().tangent(own.side) = 0;
  const auto distance_after = [&](double lapse, const Numbers& moved) {
    evaluator_->run(Task::rates, *census_, moved, time + Dual{timetable_->rhythm.start + lapse});
    return (*evaluator_)[own.distance];
  };
  Flow flow{{}, distance_after(0, values), {}};
  read_rates(time.value, values, flow.rates);
  const double lapse = moment * period();
  flow.speed = (0.5 / lapse) * (distance_after(lapse, values + (lapse * flow.rates)) -
                                distance_after(-lapse, values - (lapse * flow.rates)));
  return flow;
}

void Dynamics::mix_sides(Dual time, const Numbers& values) {
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    const SharedJump& jump = description().jumps[j];
    if (!jump.can_slide || !is_mixture(census_->sides[j])) continue;
    const Dual below = flow_beside(j, 0, time, values).speed;
    const Dual above = flow_beside(j, 1, time, values).speed;
    Dual share{below.value > 0 ? 1.0 : 0.0};
    if (below.value > 0 && above.value < 0) share = below / (below - above);
    hold_side(evaluator_->frame(), j, share.value);
    evaluator_->frame().tangent(jump.side) = share.tangent;
  }
}

bool Dynamics::start_slides(Dual time) {
  if (census_->holds_environment ||
      std::ranges::any_of(description().populations, breeds_between_pulses))
    return false;
  bool has_looked = false;
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    const double held = census_->sides[j];
    if (!description().jumps[j].can_slide || is_mixture(held)) continue;
    has_looked = true;
    Numbers& values = census_->values;
    const Flow below = flow_beside(j, 0, time, values);
    const Flow above = flow_beside(j, 1, time, values);
    const Dual share = below.distance / (below.speed - above.speed);
    if (!(below.speed.value > 0 && above.speed.value < 0 &&
          std::abs(share.value) < nearness * period())) {
      evaluator_->arrange(*census_);
      continue;
    }
    // One side alone would first take it the rest of the way there.
    const Numbers difference = above.rates - below.rates;
    values += share.value * difference;
    if (has_tangents()) values.col(1) += share.tangent * difference.col(0);
    hold(j, 0.5);
  }
  return has_looked;
}

void Dynamics::end_slides() {
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    const SharedJump& jump = description().jumps[j];
    const double share = evaluator_->frame()[jump.side];
    if (jump.can_slide && is_mixture(census_->sides[j]) && !is_mixture(share)) hold(j, share);
  }
}

void Dynamics::release_slides() {
  for (double& side : census_->sides) side = is_mixture(side) ? natural : side;
  may_start_slides_ = true;
}

}  // namespace pspm::shooting
