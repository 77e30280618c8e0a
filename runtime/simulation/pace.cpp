#include "runtime/simulation/pace.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::simulation {
namespace {

constexpr double first_step_share = 0.01;
constexpr double safety = 0.9;
constexpr double most_growth = 5;
/// Gustafsson's term in the last error damps the swings of a step at its limit of stability.
constexpr double memory = 0.2;
constexpr double least_error = 1e-4;
/// An ordinary step is forgotten at this rate.
constexpr double fading = 0.95;

constexpr int doubts_to_switch = 4;
/// An implicit method that lasts fewer steps than this was tried in vain.
constexpr int shortest_useful_stretch = 8;

/// In steps times the fastest rate of the environment.
struct Stiffness {
  double holds_back;  ///< Above it, that rate may be what limits an explicit step.
  double repays;      ///< Below it, an implicit step is not worth its cost.
};
constexpr Stiffness with_interval{.holds_back = 1.2, .repays = 5};
/// At tight tolerances a fast variable costs accuracy well before it costs stability.
constexpr Stiffness without_interval{.holds_back = 0.4, .repays = 2};

constexpr int shortest_test_interval = 8;
constexpr int longest_test_interval = 256;
constexpr int power_iterations = 12;

/// Where cohorts open and cross thresholds, the rates are too rough for a high order to pay.
Method explicit_method(double cap) {
  return std::isfinite(cap) ? Method::fourth_order : Method::fifth_order;
}

/// The spectral radius, roughly, by the power method.
double fastest_rate(const Values& jacobian, std::size_t order) {
  if (order == 1) return std::abs(jacobian[0]);
  const std::size_t height = jacobian.size() / order;
  Values vector(order, 1);
  Values image(order);
  double log_growth = 0;
  for (int iteration = 0; iteration < power_iterations; ++iteration) {
    double largest = 0;
    for (std::size_t i = 0; i < order; ++i) {
      image[i] = 0;
      for (std::size_t k = 0; k < order; ++k) image[i] += jacobian[(k * height) + i] * vector[k];
      largest = std::max(largest, std::abs(image[i]));
    }
    if (!std::isnormal(largest)) return 0;
    for (std::size_t i = 0; i < order; ++i) vector[i] = image[i] / largest;
    // The first half only turns the vector, whatever the units of the variables.
    if (2 * iteration >= power_iterations) log_growth += std::log(largest);
  }
  return std::exp(2 * log_growth / power_iterations);
}

}  // namespace

Pace::Pace(double cap)
    : cap_(cap),
      method_(explicit_method(cap)),
      steps_to_stiffness_test_(shortest_test_interval),
      stiffness_test_interval_(shortest_test_interval) {}

std::span<const double> Pace::jacobian(System& system) {
  if (!jacobian_is_fresh_) system.find_jacobian(jacobian_);
  jacobian_is_fresh_ = true;
  return jacobian_;
}

void Pace::watch_stiffness(System& system, double room) {
  const auto [holds_back, repays] = std::isfinite(cap_) ? with_interval : without_interval;
  const bool is_implicit = method_ == Method::implicit;
  if (!is_implicit && (wanted_ * repays > room * holds_back || --steps_to_stiffness_test_ > 0)) {
    return;
  }
  jacobian(system);
  const double rate = fastest_rate(jacobian_, system.environment_size());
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
  } else if (rate * wanted_ > holds_back && rate * room > 2 * repays) {
    method_ = Method::implicit;
    steps_with_method_ = doubts_ = 0;
  }
  steps_to_stiffness_test_ = stiffness_test_interval_;
}

void Pace::prepare(System& system, double room) {
  jacobian_is_fresh_ = false;
  room = std::min(room, cap_);
  if (wanted_ == 0) wanted_ = ordinary_ = first_step_share * room;
  if (system.environment_size() > 0) watch_stiffness(system, room);
}

void Pace::learn(double tried, const Stepper::Result& result) {
  ordinary_ = std::max(result.size, fading * ordinary_);
  const bool was_refused = result.size < tried;
  // A step that something else cut short says little.
  if (!was_refused && tried < wanted_ / 2 && result.error < 0.1) {
    wanted_ = std::max(wanted_, most_growth * tried);
    return;
  }
  const double error = std::max(result.error, least_error);
  const double growth =
      safety *
      std::exp(((memory * std::log(last_error_)) - ((1 - (0.75 * memory)) * std::log(error))) /
               error_order(method_));
  wanted_ = result.size * std::min(growth, was_refused ? 1 : most_growth);
  last_error_ = error;
}

}  // namespace pspm::simulation
