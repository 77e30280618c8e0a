#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "runtime/model/frame.hpp"
#include "runtime/simulation/cohorts.hpp"
#include "runtime/simulation/simulator.hpp"

namespace pspm::simulation {

/// The state of a simulation between two steps, and the frame in which it is evaluated.
struct Train {
  Train(const ModelPtr& compiled, const Settings& settings, SimulationOptions wanted);

  Frame frame;
  const Description* model;
  SimulationOptions options;

  double time = 0;
  double last_step = 0;
  /// The cohort interval: that of the options, or one for gathering the offspring of `when`s.
  double interval = 0;
  Values environment;
  std::vector<Track> tracks;  ///< Of the shared jumps, with one row each.
  Values conditions;          ///< Of the environment's `when`s. 1 at the start, where none turns.
  double usual_step = 0;      ///< The size that the last step was planned for.
  std::vector<Cohorts> populations;
  bool lacks_slopes = false;  ///< Some node does not know how a distance moves.
  Effort effort;
  std::vector<Narrows> narrows;  ///< For each population.

  /// Back to t = 0, with the model's initial environment and nobody in it.
  void clear();

  [[nodiscard]] bool is_tidy() const;
  /// Tidies the populations, and makes the state the input of the frame.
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
  /// The relative distance between nodes that goes with the tolerance. It is in proportion to the
  /// cohort interval when a run is `refined`.
  [[nodiscard]] double fineness() const;
  /// Whether an output is the largest or smallest of something.
  [[nodiscard]] bool has_extremes() const;
  /// The states that a newborn would get, by the last task that ran.
  [[nodiscard]] Values birth_state(const Newborn& newborn) const;

  /// Throws a `ComputationError` that says what is wrong in the frame, or else `otherwise`.
  [[noreturn]] void fail(Task task, const std::string& otherwise);
};

/// Makes the rows of a table the points of a frame from `offset` on, with their fixed weights.
void load_rows(const Cohorts& cohorts, Frame& frame, std::size_t offset = 0);
/// Takes their rates and distances from there.
void read_rows(const Frame& frame, Cohorts& cohorts, std::size_t offset = 0);
/// Gives a frame what `POP.births` needs, after `locate_fronts`.
void load_births(const Cohorts& cohorts, Frame& frame);
/// Gives a frame the cell of each row, if the population needs that.
void load_extents(const Cohorts& cohorts, double interval, Frame& frame);

/// Births below zero are rounding, unless offspring are shared among nodes.
inline double legal_births(const Population& population, double births) {
  return births < 0 && !population.is_signed() ? 0 : births;
}

/// A step this much shorter than the last shows more rounding than motion.
inline constexpr double least_telling_step = 1e-6;

/// Learns the first two derivatives of something at the end of a step, from its mean rate there.
inline void follow_motion(double secant, double step, double last_step, double& slope,
                          double& bend) {
  const double change = (secant - (slope - (bend * last_step / 2))) * (2 / (step + last_step));
  bend = std::isnan(change) ? 0 : change;
  slope = secant + (bend * step / 2);
}

}  // namespace pspm::simulation
