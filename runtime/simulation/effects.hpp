#pragma once

#include <span>

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Gathers what pulses or `when`s do to one population at one instant, and then does it.
class Effects {
 public:
  Effects(Train& train, Cohorts& cohorts);

  /// `Task::events` must have run. Throws `ComputationError` for a value that cannot be.
  void add(const Effect& effect, const Place& place, std::size_t row);

  /// For each kind of newborn.
  [[nodiscard]] std::span<const double> offspring() const { return offspring_; }

  /// Takes out the dead and adds the newborns, with the states at birth that the frame holds.
  void finish();

 private:
  Train* train_;
  Cohorts* cohorts_;
  Values log_density_;  ///< From before.
  Values offspring_;
  Rows dead_;
};

}  // namespace pspm::simulation
