#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "runtime/simulation/interpolant.hpp"
#include "runtime/simulation/system.hpp"

namespace pspm::simulation {

/// Reads the state columns.
class Outputs {
 public:
  Outputs(ModelPtr model, Settings settings)
      : model_(std::move(model)), settings_(std::move(settings)) {}

  /// Of what the train's frame holds, which must have been evaluated. Throws `ComputationError` if
  /// one is not finite.
  void read(Train& train, Values& columns);

 private:
  /// `max` and `min` must see the edges of each segment and no ghosts, so they get their own frame.
  Frame& frame_of_extremes(const Train& train);

  ModelPtr model_;
  Settings settings_;
  std::optional<Frame> frame_;
  std::vector<Cohorts> copies_;
};

/// A copy of one step, to look inside it after the train has gone on.
class PastStep {
 public:
  PastStep(const ModelPtr& model, const Settings& settings);

  /// The train must be at the start of the step.
  void keep(const Train& train, const Interpolant& step);
  void columns_at(double time, Values& columns);

 private:
  Train train_;
  System system_;
  Outputs outputs_;
  Interpolant step_;
  bool is_loaded_ = false;
  Values values_, rates_;
};

/// Fails on a mortality or fecundity that is negative by more than the errors of a step explain.
class SignWatch {
 public:
  /// The train must be evaluated.
  void check(Train& train);

 private:
  Values peaks_;  ///< The largest size so far of each population's mortality and fecundity.
};

}  // namespace pspm::simulation
