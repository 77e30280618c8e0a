#pragma once

#include <span>
#include <vector>

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Runs `Task::events`, and what a tally needs.
void run_events(Train& train);

/// Does what pulses or `when`s do to one population at one instant, and counts their offspring.
class Effects {
 public:
  Effects(Train& train, Cohorts& cohorts);

  /// `Task::events` must have run. Throws `ComputationError` for a value that cannot be.
  void add(const Effect& effect, const Place& place, std::size_t row);

  void add_inflow(const PopulationPulse& pulse);

  /// For each kind of newborn, without the heirs.
  [[nodiscard]] std::span<const double> offspring() const { return offspring_; }
  /// What `POP.births` counts.
  [[nodiscard]] double births() const;
  /// Adds the offspring that get exactly the states that their parents give, as points.
  void add_heirs();

 private:
  /// The offspring that one parent has in one block.
  struct Brood {
    const Heir* heir;
    std::size_t parent;
    double density;
  };

  void set_heirs_apart(std::size_t row);

  Train* train_;
  Cohorts* cohorts_;
  Values offspring_;
  Values latest_;  ///< Those of one parent.
  std::vector<Brood> broods_;
};

}  // namespace pspm::simulation
