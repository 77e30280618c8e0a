#pragma once

#include <span>

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Does what pulses or `when`s do to one population at one instant, and counts their offspring.
class Effects {
 public:
  Effects(Train& train, Cohorts& cohorts);

  /// `Task::events` must have run. Throws `ComputationError` for a value that cannot be.
  void add(const Effect& effect, const Place& place, std::size_t row);

  /// For each kind of newborn.
  [[nodiscard]] std::span<const double> offspring() const { return offspring_; }

 private:
  Train* train_;
  Cohorts* cohorts_;
  Values offspring_;
};

}  // namespace pspm::simulation
