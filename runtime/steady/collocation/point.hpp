#pragma once

#include "runtime/steady/collocation/spectrum.hpp"

namespace pspm::collocation {

using SharedFrame = std::shared_ptr<Frame>;

/// The steady state of a solved community. It shares the frame with all that come from it.
SteadyStatePtr make_point(SharedFrame frame, Checked checked, Question question);

}  // namespace pspm::collocation
