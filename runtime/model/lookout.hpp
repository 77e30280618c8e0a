#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "runtime/model/frame.hpp"

/// Finds what a formula does between the samples of a step: a narrow bell or tent, a short season,
/// a threshold that is crossed and crossed back.
///
/// The states are taken to follow the polynomial through their samples. Interval arithmetic says
/// where along that path a formula may be abrupt, and bisection looks there. There is an alarm only
/// for a value that was really found, and that departs from the polynomial through the formula's
/// own samples by more than they let one expect. So what the samples do show, a kink or a steep
/// slope, is left to the solver's error estimate. The cure is to end the step at `Stray::time`.
///
/// `tolerance` is the relative error that one step may add: to survival, to a state, or to the
/// step's offspring or share of a sum. A threshold counts however briefly it is crossed.
///
/// Formulas of low order, and thresholds in one state of the individual, are not watched, and cost
/// next to nothing. So if a state itself peaks just past a threshold, that is for the solver to
/// see. A kernel's sum counts as a state: the inside of a kernel is not looked at.
namespace pspm {

struct Stray {
  double time = 0;      ///< A moment in the feature, or on its flank.
  int population = -1;  ///< Whose formula it is; -1 for the environment.
  int point = 0;
  bool is_in_life = false;  ///< It lies at certain states of the individual, whatever the world is.
};

class PathWatch;

/// For a solver that steps the environment and all points of a frame together.
///
///     Lookout lookout(frame, Task::rates);    // anew whenever the parameters change
///     lookout.clear();                        // at the start of each step
///     frame.run(Task::rates);                 // at each stage, and at both ends
///     lookout.sample(t + c[i] * h);
///     if (const auto stray = lookout.stray(tolerance)) h = stray->time - t;   // and step again
///
/// Through a step the points stay the same, and so do their stages and the sides held.
/// Give at least the two ends, and better four or five times: with two, a feature that is lower
/// than the formula's change over the step goes unseen. A later sample at the same time replaces
/// the earlier. A step in which nothing is abrupt costs one interval evaluation for each watched
/// population, and a pass over its samples.
class Lookout {
 public:
  /// The task is `rates` or `life`.
  Lookout(const Frame& frame, Task task);
  Lookout(Lookout&& other) noexcept;
  Lookout& operator=(Lookout&& other) noexcept;
  ~Lookout();

  /// `chosen[population]`, unless it is empty, lists the only points to watch; their weights are
  /// then given in that order.
  void clear(std::span<const std::vector<int>> chosen = {});
  /// Notes the frame, which has just run the task. The times may come in any order.
  void sample(double time);
  /// `weights[population][point]`, if given, says how much a point matters, from 0 to 1.
  std::optional<Stray> stray(double tolerance,
                             std::span<const std::span<const double>> weights = {});

 private:
  std::vector<PathWatch> watches_;
};

/// For one life in a constant world, whose samples are successive points of a frame.
///
///     LifeLookout lookout(frame, population);   // anew whenever the world changes
///     frame.run(Task::life);
///     if (const auto stray = lookout.stray(first_point, ages, tolerance)) ...
class LifeLookout {
 public:
  LifeLookout(const Frame& frame, int population);
  LifeLookout(LifeLookout&& other) noexcept;
  LifeLookout& operator=(LifeLookout&& other) noexcept;
  ~LifeLookout();

  /// The points from `first_point` on stand at `times`.
  std::optional<Stray> stray(int first_point, std::span<const double> times, double tolerance);

 private:
  std::unique_ptr<PathWatch> watch_;
};

}  // namespace pspm
