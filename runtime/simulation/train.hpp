#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/model/frame.hpp"
#include "runtime/simulation/cohorts.hpp"
#include "runtime/simulation/simulator.hpp"

namespace pspm::simulation {

/// The state of a simulation between two steps, and the frame in which it is evaluated.
struct Train {
  Train(const ModelPtr& compiled, const Settings& settings, const SimulationOptions& wanted);

  Frame frame;
  const Description* model;
  SimulationOptions options;

  double time = 0;
  double last_step = 0;
  Values environment;
  std::vector<Track> tracks;  ///< Of the shared jumps, with one row each.
  std::vector<Cohorts> populations;
  Effort effort;

  /// Back to t = 0, with the model's initial environment and nobody in it.
  void clear();

  /// Makes the state the input of the frame.
  void load();
  void load_environment(Frame& into) const;
  /// Runs the rates on what the frame holds, and counts that.
  void run_rates();
  /// Takes rates and distances from the frame.
  void read_results();
  /// All three.
  void evaluate();

  /// The logarithm of the density below which a cohort is gone.
  [[nodiscard]] std::optional<double> log_cutoff(const Cohorts& cohorts) const;
  /// Whether an output is the largest or smallest of something.
  [[nodiscard]] bool has_extremes() const;
  /// The states that a newborn would get, by the last task that ran.
  [[nodiscard]] Values birth_state(const Newborn& newborn) const;

  /// Throws a `ComputationError` that says what is wrong in the frame, or else `otherwise`.
  [[noreturn]] void fail(Task task, const std::string& otherwise);
};

/// Makes one population the input of a frame.
void load(const Cohorts& cohorts, Frame& frame);

/// Sets the factors of the rows that are parts of cohorts, for a time within the step.
void load_shares(const Cohorts& cohorts, double elapsed, Frame& frame);

}  // namespace pspm::simulation
