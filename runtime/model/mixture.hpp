#pragma once

#include <functional>
#include <vector>

#include "runtime/model/frame.hpp"

namespace pspm {

/// Sets the side of a shared jump, and of those that follow it.
void hold_side(Frame& frame, int jump, double side);

/// On a threshold that it slides along, a model is a mixture of both sides: a side of 0.3 gives
/// every result as 0.7 of that on side 0, and 0.3 of that on side 1.
///
/// Several such sides are turned on one after another, the largest first. That takes one run for
/// each, and is exact for a result that is a sum of terms which each read one of them.
class Mixture {
 public:
  explicit Mixture(const Description& model);

  /// Calls `run` for the whole sides that make up those in the frame, and leaves the mixture there.
  /// False, without a call, if all sides are whole.
  bool mix(Frame& frame, bool has_tangents, const std::function<void()>& run);

 private:
  std::vector<int> slides_;
  std::vector<double> last_, sum_;
};

}  // namespace pspm
