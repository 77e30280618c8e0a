#pragma once

#include "runtime/steady/collocation/community.hpp"
#include "runtime/steady/collocation/march.hpp"

/// A population that is too rare to change the constant world in a frame.
namespace pspm::collocation {

struct Visitor {
  Resident
      resident;  ///< With no births, and the shares that repeat from one generation to the next.
  double lifetime_offspring = 0;  ///< With the resident's loss; infinite if it breeds for ever.
  double generation_time = 0;
  double last_mortality = 0;
  bool endless = false;
};

Visitor visit(Frame& frame, const March& options);

/// With the loss at which it just replaces itself, which is its growth rate. Nothing if there is no
/// such loss: it then dwindles as its oldest die.
std::optional<Visitor> visit_growing(Frame& frame, March options);

}  // namespace pspm::collocation
