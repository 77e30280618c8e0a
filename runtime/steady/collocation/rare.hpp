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

/// The birth rate of a population that is rare, and yet not absent.
inline constexpr double trace_of_births = 1e-40;

/// A rate may tell a few from none, as `if POP.total > 0` and `mean` do. If one does, this gives
/// the community with a trace of the population in it, whose structure makes the sums that make
/// that structure. It is the structure of steady births, or with `is_growing` that of steady
/// growth. With `is_needed` it does so for any model.
/// The frame is left holding the community that is returned, or else the one given.
std::optional<Community> with_trace_of(Frame& frame, const Community& community,
                                       const March& options, bool is_growing,
                                       bool is_needed = false);

}  // namespace pspm::collocation
