#include "runtime/simulation/step_control.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::simulation {
namespace {

constexpr double first_step_share = 0.01;
constexpr double safety = 0.9;
constexpr double most_growth = 5;
/// After a refusal. An attempt that did not get to its end is shortened the most.
constexpr double least_shrinking = 0.8;
constexpr double most_shrinking = 0.2;
/// Gustafsson's term in the last error damps the swings of a step at its limit of stability.
constexpr double memory = 0.2;
constexpr double least_error = 1e-4;
/// An ordinary step is forgotten at this rate.
constexpr double fading = 0.95;

constexpr int doubts_to_switch = 4;
/// An implicit method that lasts fewer steps than this was tried in vain.
constexpr int shortest_useful_stretch = 8;

/// In steps times the fastest rate of the system.
struct Stiffness {
  double holds_back;  ///< Above it, that rate may be what limits an explicit step.
  double repays;      ///< Below it, an implicit step is not worth its cost.
};
constexpr Stiffness with_interval{.holds_back = 1.2, .repays = 5};
/// At tight tolerances a fast variable costs accuracy well before it costs stability.
constexpr Stiffness without_interval{.holds_back = 0.4, .repays = 2};

constexpr int shortest_test_interval = 8;
constexpr int longest_test_interval = 256;

/// Where cohorts open and cross thresholds, the rates are too rough for a high order to pay.
Method explicit_method(double cap) {
  return std::isfinite(cap) ? Method::fourth_order : Method::fifth_order;
}

}  // namespace

StepControl::StepControl(double cap)
    : cap_(cap),
      method_(explicit_method(cap)),
      steps_to_stiffness_test_(shortest_test_interval),
      stiffness_test_interval_(shortest_test_interval) {}

void StepControl::watch_stiffness(Jacobian& jacobian, double room) {
  const auto [holds_back, repays] = std::isfinite(cap_) ? with_interval : without_interval;
  const bool is_implicit = method_ == Method::implicit;
  const bool is_test_due = --steps_to_stiffness_test_ <= 0;
  if (!is_implicit && (wanted_ * repays > room * holds_back || !is_test_due)) return;
  jacobian.find(individuals_are_stiff_ || is_test_due);
  if (is_test_due) {
    individuals_are_stiff_ = jacobian.fastest_in_individuals() * wanted_ > holds_back;
    steps_to_stiffness_test_ = is_implicit ? longest_test_interval / 8 : stiffness_test_interval_;
  }
  const double rate =
      std::max(jacobian.fastest_in_environment(), jacobian.fastest_in_individuals());
  if (is_implicit) {
    ++steps_with_method_;
    doubts_ = rate * std::min(wanted_, cap_) < repays ? doubts_ + 1 : 0;
    if (doubts_ < doubts_to_switch) return;
    // A try that came to nothing is repeated ever more rarely.
    stiffness_test_interval_ = steps_with_method_ > shortest_useful_stretch
                                   ? shortest_test_interval
                                   : std::min(2 * stiffness_test_interval_, longest_test_interval);
    method_ = explicit_method(cap_);
    wanted_ = std::min(wanted_, 2 / rate);
    doubts_ = 0;
    steps_to_stiffness_test_ = stiffness_test_interval_;
  } else if (rate * wanted_ > holds_back && rate * room > 2 * repays) {
    method_ = Method::implicit;
    steps_with_method_ = doubts_ = 0;
  } else if (rate * wanted_ < holds_back / 4) {
    stiffness_test_interval_ = std::min(2 * stiffness_test_interval_, longest_test_interval);
  }
}

void StepControl::prepare(Jacobian& jacobian, double room) {
  room = std::min(room, cap_);
  if (wanted_ == 0) wanted_ = ordinary_ = first_step_share * room;
  watch_stiffness(jacobian, room);
}

double StepControl::shortened(double size, double error) const {
  return size * std::clamp(least_shrinking * std::pow(error, -1.0 / error_order(method_)),
                           most_shrinking, least_shrinking);
}

void StepControl::learn(double tried, double size, double error) {
  ordinary_ = std::max(size, fading * ordinary_);
  const bool was_refused = size < tried;
  // A step that something else cut short says little.
  if (!was_refused && tried < wanted_ / 2 && error < 0.1) {
    wanted_ = std::max(wanted_, most_growth * tried);
    return;
  }
  error = std::max(error, least_error);
  const double growth =
      safety *
      std::exp(((memory * std::log(last_error_)) - ((1 - (0.75 * memory)) * std::log(error))) /
               error_order(method_));
  wanted_ = size * std::min(growth, was_refused ? 1 : most_growth);
  last_error_ = error;
}

}  // namespace pspm::simulation
