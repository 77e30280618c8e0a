#pragma once

#include <optional>

#include "runtime/simulation/interpolant.hpp"
#include "runtime/simulation/jumps.hpp"
#include "runtime/simulation/outputs.hpp"
#include "runtime/simulation/step_control.hpp"
#include "runtime/simulation/stepper.hpp"
#include "runtime/simulation/system.hpp"

namespace pspm::simulation {

/// Moves a train on by single steps, each of which ends at the first located jump in it.
class Integrator {
 public:
  explicit Integrator(Train& train);

  /// For a new run.
  void clear();

  /// The longest that the next step can be.
  [[nodiscard]] double reach() const;

  /// Takes up the train, which must be evaluated. False if a rate is not finite.
  bool begin() { return system_.begin(); }
  System& system() { return system_; }

  enum class Outcome : std::uint8_t {
    moved,
    reached_jump,
    /// Nothing moved, and the frame holds a point at which the model is not finite.
    blocked,
    stuck,  ///< Nothing moved, since even the least step is not accurate.
    /// Nothing moved, since the open intervals must be closed first.
    needs_node,
  };

  /// One step, not beyond `stop`. It leaves the frame evaluated at its
  /// end. `past`, if given, gets a copy. Throws `ComputationError` if steps shrink to nothing.
  Outcome step(double stop, PastStep* past);

  /// What to say of a blocked step, if the model gives no reason.
  [[nodiscard]] std::string blockage() const;

 private:
  [[nodiscard]] double least_step() const;
  double plan(double room);
  /// Shortens the step until it is accurate and has missed nothing: `moved`, `stuck` or
  /// `needs_node`.
  Outcome take(double size, bool is_first);
  bool leap();
  double reach_jump(const Overruns& overruns);
  void finish(double size, double stop, const Values& values, PastStep* past);

  Train* train_;
  System system_;
  Jacobian jacobian_;
  Stepper stepper_;
  StepControl control_;
  Values values_;
  int hasty_jumps_ = 0;  ///< In a row, each after hardly any time.
  int crawling_steps_ = 0;
};

}  // namespace pspm::simulation
