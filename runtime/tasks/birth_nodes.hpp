#pragma once

#include <functional>
#include <vector>

#include "runtime/simulation/birth_tally.hpp"
#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

/// A number that a pilot has found, and the least size that a change of it is measured against.
struct Finding {
  double value = 0;
  double floor = 0;
  bool is_extreme = false;  ///< A `max` or `min`, which sees only the nodes.
};

/// A small version of a command's work, on the context's model. It tallies the births. If it
/// `is_rough`, only those are wanted. It may throw `ComputationError`.
using Pilot = std::function<std::vector<Finding>(simulation::BirthTally&, bool is_rough)>;

/// Null if no population has a spread, or reads the parent.
const Population* first_with_nodes(const Description& model);

/// Leaves the context with a model whose `BirthNodes` meet the tolerance, or else warns. It does
/// nothing for a model that has no nodes.
///
/// Rough pilots first find the range of each inherited value. The nodes are then made more, and
/// the ranges widened to what the last pilot met, until two pilots agree. `margin` is the share by
/// which the ranges are wider than that, for work that the pilots only sample. A `sketch`
/// is a cheaper pilot, which gives the others their first ranges.
void choose_birth_nodes(Context& context, const Pilot& pilot, double margin = 0,
                        const Pilot& sketch = {});

}  // namespace pspm::tasks
