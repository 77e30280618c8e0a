#pragma once

#include "runtime/simulation/interpolant.hpp"
#include "runtime/simulation/system.hpp"

namespace pspm::simulation {

/// The state columns of what the train's frame holds, which must have been evaluated.
/// Throws `ComputationError` if one is not finite.
void read_columns(Train& train, Values& columns);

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
