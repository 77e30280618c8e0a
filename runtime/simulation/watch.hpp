#pragma once

#include <optional>
#include <vector>

#include "runtime/model/lookout.hpp"
#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// Looks for what lies between the stages of a step, such as a short season or a narrow span of
/// ages.
///
/// The environment and the points are always watched. What one sample of a segment meets, its
/// neighbours meet too, so only the first and a few others are, until one of them finds something.
class Watch {
 public:
  explicit Watch(Train& train);

  /// The frame must hold the start of a step.
  void begin();
  void sample(double elapsed) { lookout_.sample(train_->time + elapsed); }
  /// The time into the step of something that the samples have missed. One that lies in a life
  /// joins the train's `narrows`.
  std::optional<double> stray(double tolerance);

 private:
  Train* train_;
  Lookout lookout_;
  std::vector<std::vector<int>> chosen_;
  std::vector<Values> weights_;
  std::vector<std::span<const double>> spans_;
  std::int64_t alert_until_ = 0;  ///< A count of steps.
};

}  // namespace pspm::simulation
