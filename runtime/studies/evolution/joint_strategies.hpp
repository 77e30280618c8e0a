#pragma once

#include <functional>
#include <string>
#include <vector>

#include "runtime/studies/evolution/atlas.hpp"
#include "runtime/studies/evolution/strategy.hpp"

namespace pspm::evolution {

struct JointStrategies {
  std::vector<Strategy> strategies;  ///< By rising traits.
  bool has_residents = false;
  /// Sentences for the user: on a continuum; and on what may be missing.
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

/// The points within the ranges of several traits at which all selection gradients are zero.
///
/// It starts Newton's method from every resident at the model's own values, at points spread evenly
/// over the ranges, and half way between the points found. It goes on for as long as new ones keep
/// turning up.
JointStrategies joint_strategies(Atlas& atlas, double tolerance);

}  // namespace pspm::evolution
