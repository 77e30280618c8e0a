#pragma once

#include <optional>
#include <vector>

#include "runtime/steady/steady_state.hpp"

namespace pspm::inline steady {

/// Compares steady states whatever their units. The environment's initial values say what is
/// rounding around zero.
class StateMetric {
 public:
  StateMetric(const ModelPtr& model, const Settings& settings);

  /// The initial value of each state of the environment.
  [[nodiscard]] const std::vector<double>& initial() const { return initial_; }
  /// The size of a state of the environment: that of its initial value, or else one.
  [[nodiscard]] double typical(int variable) const;
  /// Whether a value is zero but for rounding.
  [[nodiscard]] bool is_rounding(int variable, double value) const;

  /// The largest relative difference in the environment and the densities. It is infinite unless
  /// the same members are present.
  [[nodiscard]] double distance(const SteadyState& a, const SteadyState& b) const;

  /// The same from the state columns of a simulation, in the environment and the totals.
  [[nodiscard]] double distance(const SteadyState& state, const std::vector<double>& columns) const;

  /// Whether a state of the environment is below zero, though it did not start there.
  [[nodiscard]] bool is_negative(const SteadyState& state, int variable) const;
  /// The first that is.
  [[nodiscard]] std::optional<int> negative_variable(const SteadyState& state) const;
  /// Whether it is a variable that starts below zero, and so may have either sign.
  [[nodiscard]] bool is_signed(Member member) const;
  /// Any other member that is present at a density below zero.
  [[nodiscard]] std::optional<Member> negative_member(const SteadyState& state) const;
  [[nodiscard]] bool is_non_negative(const SteadyState& state) const;

 private:
  std::vector<double> initial_;
};

}  // namespace pspm::inline steady
