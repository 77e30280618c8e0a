#pragma once

#include <optional>

#include "runtime/simulation/interpolant.hpp"
#include "runtime/simulation/jumps.hpp"
#include "runtime/simulation/outputs.hpp"
#include "runtime/simulation/pace.hpp"
#include "runtime/simulation/stepper.hpp"
#include "runtime/simulation/system.hpp"

namespace pspm::simulation {

/// Moves a train on by single steps, each of which ends at the first located jump in it.
class Integrator {
 public:
  explicit Integrator(Train& train);

  /// For a new run.
  void clear();
  void record(StepLog& log);
  void replay(const StepLog& log);

  /// The longest that the next step can be.
  [[nodiscard]] double reach() const;

  /// Takes up the train, which must be evaluated. False if a rate is not finite.
  bool begin() { return system_.begin(); }

  enum class Outcome : std::uint8_t {
    moved,
    reached_jump,
    /// Nothing moved, and the frame holds a point at which the model is not finite.
    blocked,
  };

  /// One step of at most `longest`, and not beyond `stop`. It leaves the frame evaluated at its
  /// end. `past`, if given, gets a copy. Throws `ComputationError` if steps shrink to nothing.
  Outcome step(double stop, double longest, PastStep* past);

  /// What to say of a blocked step, if the model gives no reason.
  [[nodiscard]] std::string blockage() const;

 private:
  [[nodiscard]] double least_step() const;
  Stepper::Request plan(double room, double longest);
  void follow_log(Stepper::Request& request, double room);
  void note(const Stepper::Request& request, double size, bool cut_short);
  void interpolate(double size, std::span<const double> end);
  std::optional<Stepper::Result> leap();
  double reach_jump(const Overruns& overruns, double size);
  void finish(double size, double stop, std::span<const double> values, PastStep* past);

  Train* train_;
  System system_;
  Stepper stepper_;
  Pace pace_;
  Interpolant interpolant_;
  Values values_;
  int hasty_jumps_ = 0;  ///< In a row, each after hardly any time.
  int crawling_steps_ = 0;

  StepLog* recording_ = nullptr;
  const StepLog* replaying_ = nullptr;
  std::size_t replayed_ = 0;
};

}  // namespace pspm::simulation
